import { expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { type DynamoDbAdoptOptions, dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { createStore, model } from "../../../src/index.js";
import { intercept, type Json, meter } from "../../engines/dynamodb/middleware.js";
import { testPlace } from "../../engines/dynamodb/place.js";
import { describeWithService } from "../../support/services.js";
import { createUserTable, type Item, type Keys } from "./table.js";

const ANYTHING = z.looseObject({});
const is = (attribute: string, equals: string) => ({ match: { attribute, equals } });
const strings = (fields: Record<string, string>): Item =>
  Object.fromEntries(Object.entries(fields).map(([name, S]) => [name, { S }]));

const modelOf = (name: string) =>
  model(name, { versionField: "sv" })
    .schema(1, ANYTHING)
    .schema(2, ANYTHING, { migrate: (old) => ({ ...old, [name]: "done" }) })
    .index({ name: "byCity", value: "city" })
    .build();

async function setUp(items: Record<string, string>[], indexes?: Record<string, Keys>) {
  const [own, table] = await Promise.all([testPlace({ shards: 2 }), createUserTable({ id: "S" }, indexes)]);
  onTestFinished(() => table.destroy());
  await table.insert(items.map(strings));
  const storeOf = (entries: Record<string, Partial<DynamoDbAdoptOptions>> = { user: {} }) => {
    const adopt = Object.fromEntries(
      Object.entries(entries).map(([name, entry]) => [name, { table: table.name, ...entry }]),
    );
    const engine = dynamoDbEngine({ client: own.client, tableName: own.tableName, adopt });
    return createStore(engine, Object.keys(adopt).map(modelOf));
  };
  /** The local server has neither replicas nor keys of several attributes. */
  const describeAs = (edit: (description: Json) => void) =>
    intercept(own.base, async ({ action, forward }) => {
      const reply = await forward();
      if (action === "DescribeTable") edit(reply.Table as Json);
      return reply;
    });
  return { own, table, storeOf, describeAs };
}

const keyedBy = (partition: string[], sort: string[]) => (table: Json) => {
  const as = (KeyType: string) => (AttributeName: string) => ({ AttributeName, KeyType });
  (table.GlobalSecondaryIndexes as Json[])[0]!.KeySchema = [
    ...partition.map(as("HASH")),
    ...sort.map(as("RANGE")),
  ];
};

describeWithService("dynamodb", "The gate on adopted DynamoDB tables", () => {
  it("sees the items that a sparse index lacks, by consistent reads of the table", async () => {
    const { own, storeOf } = await setUp([{ id: "a", city: "Oslo" }, { id: "b" }], { byCity: { city: "S" } });
    const store = storeOf();
    const { calls } = await meter(own.base)(async () => {
      expect((await store.verifyMigration()).models.user).toMatchObject({ total: 2, outdated: 2 });
    });
    const scans = calls.filter(({ action, input }) => /Scan|Query/.test(action) && input.Limit !== 1);
    expect(scans.map(({ input }) => [input.ConsistentRead, input.IndexName] as unknown[])).toEqual([
      [true, undefined],
    ]);
    expect(await store.user!.migrateAll()).toMatchObject({ migrated: 2 });
  });

  it("migrates an item of the application's whose key starts like Stopover's own", async () => {
    const { table, storeOf } = await setUp([{ id: "stopover#LHR" }]);
    const store = storeOf();
    expect(await store.verifyMigration()).toMatchObject({ ok: false, models: { user: { outdated: 1 } } });
    await store.migrateAll();
    expect(await table.items()).toMatchObject([strings({ id: "stopover#LHR", user: "done" })]);
  });

  it("refuses an item of two models, and still reads it", async () => {
    const { table, storeOf } = await setUp([{ id: "a", type: "user", role: "admin" }]);
    const user = is("type", "user");
    const refusal = "adopt the same documents and both keep their version";
    for (const admin of [{}, user, is("role", "admin")])
      await expect(storeOf({ user, admin }).user!.verifyMigration()).rejects.toThrow(refusal);
    for (const admin of [{}, user])
      await expect(storeOf({ user, admin }).admin!.migrateAll()).rejects.toThrow(refusal);
    expect(await table.items()).toEqual([strings({ id: "a", type: "user", role: "admin" })]);
    expect(await storeOf({ user, admin: {} }).user!.findByKey("a")).toMatchObject({ user: "done" });
  });

  it("gives each model its own items, and leaves those of no model alone", async () => {
    const items: Record<string, string>[] = [
      { id: "a", type: "user" },
      { id: "b", type: "order" },
      { id: "c", role: "admin" },
      { id: "d" },
    ];
    const { table, storeOf } = await setUp(items);
    const store = storeOf({
      user: is("type", "user"),
      order: is("type", "order"),
      admin: is("role", "admin"),
    });
    await store.migrateAll();
    const one = { total: 1 };
    expect(await store.verifyMigration()).toMatchObject({
      ok: true,
      models: { user: one, order: one, admin: one },
    });
    expect(await table.items()).toContainEqual(strings({ id: "d" }));
  });

  it.for([
    ["STRONG", 0],
    ["EVENTUAL", 1],
    [undefined, 1],
  ] as const)(
    "on a global table whose consistency is %s, gives %i warnings",
    async ([consistency, count]) => {
      const { storeOf, describeAs } = await setUp([{ id: "a" }]);
      describeAs((table) => {
        Object.assign(table, {
          Replicas: [{ RegionName: "eu-west-1" }],
          MultiRegionConsistency: consistency,
        });
      });
      const warn = vi.spyOn(process, "emitWarning").mockReturnValue();
      onTestFinished(() => warn.mockRestore());
      expect(await storeOf().user!.migrateAll()).toMatchObject({ migrated: 1 });
      expect(warn.mock.calls.filter(([text]) => String(text).includes("global table"))).toHaveLength(count);
    },
  );
});

describeWithService("dynamodb", "A DynamoDB global index whose key has several attributes", () => {
  const OSLO = { id: "a", type: "user", city: "Oslo", zip: "1" };
  const USERS = { user: is("type", "user") };

  it.for([
    ["city", "type"],
    ["type", "city"],
  ])("is refused with the partition key %s and %s", async (partition) => {
    const { storeOf, describeAs } = await setUp([OSLO], { byCity: { type: "S", city: "S" } });
    describeAs(keyedBy(partition, []));
    await expect(storeOf(USERS).user!.query({ where: { city: "Oslo" } })).rejects.toThrow(
      "has a partition key of several attributes",
    );
  });

  it("serves the first attribute of its sort key, and no later one", async () => {
    const { storeOf, describeAs } = await setUp([OSLO, { ...OSLO, id: "b", city: "Rome" }], {
      byCity: { type: "S", city: "S" },
    });
    let sort = ["city", "zip"];
    describeAs((table) => keyedBy(["type"], sort)(table));
    const find = () => storeOf(USERS).user!.query({ where: { city: { $begins: "O" } } });
    expect((await find()).documents).toMatchObject([{ id: "a" }]);
    sort = ["zip", "city"];
    await expect(find()).rejects.toThrow("the first attribute of its sort key");
  });
});
