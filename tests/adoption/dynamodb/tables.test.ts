import { UpdateItemCommand } from "@aws-sdk/client-dynamodb";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { type DynamoDbAdoptOptions, dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { createStore } from "../../../src/index.js";
import { exception, intercept, meter } from "../../engines/dynamodb/middleware.js";
import { testPlace } from "../../engines/dynamodb/place.js";
import { describeWithService } from "../../support/services.js";
import { adoptedModel, type Fields, stepModel, userModel } from "../suite/harness.js";
import { createUserTable, type Item, type Keys } from "./table.js";

const ANYTHING = z.looseObject({});
const USERS = { match: { attribute: "type", equals: "user" } };
const LONG_FRACTION = `0.${"12345678".repeat(4)}`;
const ADA = { id: { S: "a" }, name: { S: "Ada" }, count: { N: "1" } };

async function setUp(items: Item[], keys: Keys = { id: "S" }, indexes?: Record<string, Keys>) {
  const [own, table] = await Promise.all([testPlace(), createUserTable(keys, indexes)]);
  onTestFinished(() => table.destroy());
  await table.insert(items);
  const engine = (options?: Partial<DynamoDbAdoptOptions>) =>
    dynamoDbEngine({
      client: own.client,
      tableName: own.tableName,
      adopt: { user: { table: table.name, ...options } },
    });
  return {
    own,
    table,
    engine,
    storeOf: (step: (old: Fields) => unknown) => createStore(engine(), [stepModel(ANYTHING, ANYTHING, step)]),
    /** As the application would, on the item "a". */
    set: (name: string, value: Item[string]) =>
      table.base.send(
        new UpdateItemCommand({
          TableName: table.name,
          Key: { id: { S: "a" } },
          UpdateExpression: "SET #name = :value",
          ExpressionAttributeNames: { "#name": name },
          ExpressionAttributeValues: { ":value": value },
        }),
      ),
  };
}

const wide = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`f${n}`, { S: "x" }]));

describeWithService("dynamodb", "Adopted DynamoDB tables", () => {
  it.for<[string, Keys, Item, string[]]>([
    ["-1.5", { id: "N" }, { id: { N: "-1.5" } }, ["-1.50", "a", "1".repeat(39)]],
    ["9".repeat(38), { id: "N" }, { id: { N: "9".repeat(38) } }, ["1e3"]],
    ["AP8=", { id: "B" }, { id: { B: Uint8Array.of(0, 255) } }, ["AP8", "?"]],
    [
      '["a\\"#","7"]',
      { pk: "S", sk: "N" },
      { pk: { S: 'a"#' }, sk: { N: "7" } },
      ["a", '["a",7]', '["","7"]'],
    ],
  ])("addresses an item by the text %s", async ([key, keys, attributes, impossible]) => {
    const { table, storeOf } = await setUp([attributes], keys);
    const { user } = storeOf((old) => old);
    expect(await user.migrateAll({ pageSize: 1 })).toMatchObject({ migrated: 1 });
    expect(await user.batchGet([key, ...impossible])).toHaveLength(1);
    await user.batchDelete([key, ...impossible]);
    expect(await table.items()).toEqual([]);
    await user.create(key, {});
    expect(await table.items()).toEqual([{ ...attributes, sv: { N: "2" } }]);
    await expect(user.create(impossible[0] as string, {})).rejects.toThrow("a key of this table is");
  });

  it("shares a table with the engine's own items", async () => {
    const { client, tableName } = await testPlace();
    const engine = dynamoDbEngine({ client, tableName, adopt: { user: { table: tableName } } });
    await engine.put("user", '["a","b"]', { name: "a", count: 0 }, {});
    const store = createStore(engine, [userModel()]);
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 1, skipped: 0 });
    expect(await store.verifyMigration()).toMatchObject({
      ok: true,
      models: { user: { versions: { 2: 1 } } },
    });
    await expect(engine.put("user", '["stopover#a","b"]', {}, {})).rejects.toThrow("Stopover's own items");
  });

  it("leaves an item of another kind alone, and changes no key or kind", async () => {
    const order = { ...ADA, type: { S: "order" } };
    const { table, engine } = await setUp([order]);
    const { user } = createStore(engine(USERS), [adoptedModel().schema(1, ANYTHING).build()]);
    expect(await user.findByKey("a")).toBeNull();
    await user.delete("a");
    await expect(user.create("a", {})).rejects.toThrow("an item of another kind");
    await expect(user.create("b", { id: "c" })).rejects.toMatchObject({ path: "id" });
    expect(await table.items()).toEqual([order]);
    await user.create("b", {});
    for (const path of ["id", "type"])
      await expect(user.update("b", { [path]: "c" })).rejects.toMatchObject({ path });
  });

  it("sends only what changed, and keeps an attribute that was added meanwhile", async () => {
    const { own, table, storeOf, set } = await setUp([ADA]);
    const store = storeOf(({ name, ...old }) =>
      set("added", { S: "x" }).then(() => ({ ...old, fullName: name })),
    );
    const { calls } = await meter(own.base)(() => store.migrateAll());
    expect(calls.flatMap(({ input }) => (input.UpdateExpression as string | undefined) ?? [])).toEqual([
      expect.stringMatching(/^SET #\w = :\w, #\w = :\w REMOVE #\w$/),
    ]);
    expect(await table.items()).toEqual([
      { id: ADA.id, count: ADA.count, fullName: ADA.name, added: { S: "x" }, sv: { N: "2" } },
    ]);
  });

  it.for([
    ["that the step adds too", "fullName", 0],
    ["beyond a wide item's condition", "f999", 1000],
  ] as const)("takes a write of an attribute %s for a conflict", async ([, name, width]) => {
    const { table, storeOf, set } = await setUp([{ ...ADA, ...wide(width) }]);
    const { user } = storeOf((old) => set(name, { S: "theirs" }).then(() => ({ ...old, fullName: "ours" })));
    expect(await user.migrateAll()).toMatchObject({ skipReasons: { concurrent_write: 1 } });
    expect(await table.items()).toEqual([{ ...ADA, ...wide(width), [name]: { S: "theirs" } }]);
    expect(await user.migrateAll()).toMatchObject({ migrated: 1 });
  });

  it("adds 130 attributes to a wide item, and skips one that needs more", async () => {
    const { storeOf } = await setUp(["130", "200"].map((S) => ({ id: { S }, ...wide(500) })));
    const added = (length: number) => Array.from({ length }, (_, n): [string, number] => [`new${n}`, n]);
    const { user } = storeOf((old) => ({ ...old, ...Object.fromEntries(added(Number(old.id))) }));
    expect(await user.migrateAll()).toMatchObject({ migrated: 1, skipReasons: { too_large: 1 } });
  });

  it("computes with 38 digits and sets, and loses no digit of a fraction unnoticed", async () => {
    const { table, storeOf } = await setUp([
      { id: { S: "a" }, n: { N: "1".repeat(38) }, set: { NS: ["0.10000000000000001"] } },
      { id: { S: "b" }, n: { N: LONG_FRACTION }, set: { NS: ["1"] } },
      { id: { S: "c" }, n: { N: "1" }, set: { NS: [LONG_FRACTION] } },
    ]);
    const store = storeOf(({ n, set }) => ({
      n: typeof n === "bigint" ? 2n * n : 2 * (n as number),
      set: (set as Set<number>).add(5),
    }));
    await store.migrateAll();
    const { n, set } = (await table.items()).find(({ id }) => id?.S === "a") ?? {};
    expect([n?.N, set?.NS?.sort()]).toEqual(["2".repeat(38), ["0.10000000000000001", "5"]]);
    expect((await store.getMigrationFailures()).failures).toMatchObject(
      ["b", "c"].map((key) => ({ key, message: expect.stringContaining("more digits") as string })),
    );
  });

  it("takes only values that read back equal", async () => {
    const engine = (await setUp([], { id: "S" }, { byName: { name: "S" } })).engine();
    const sets = [new Set(), new Set([1, "a"])];
    for (const value of [...sets, NaN, 1e-200, 1e20, 5n, 10n ** 38n + 1n, new Date(), "\ud800"])
      await expect(engine.put("user", "a", { value }, {})).rejects.toMatchObject({ path: "value" });
    await expect(engine.put("user", "a", { name: 1 }, {})).rejects.toThrow("DynamoDB refused it");
    const doc = {
      list: [1e-7, 10n ** 60n, "", null, new Uint8Array(), new Set([Uint8Array.of(1)]), new Set([""])],
    };
    await engine.put("user", "a", doc, {});
    expect(await engine.get("user", "a")).toEqual({ id: "a", ...doc });
  });

  it("looks up an index's partition key, and trusts the table when the index lags", async () => {
    const items = ["a", "b", "c"].map((S) => ({
      id: { S },
      fullName: { S: "Ada" },
      count: ADA.count,
      sv: { N: "2" },
    }));
    const { own, engine, set } = await setUp(items, { id: "S" }, { byName: { fullName: "S" } });
    const { user } = createStore(engine(), [userModel()]);
    intercept(own.base, async ({ action, forward }) => {
      const reply = await forward();
      if (action === "Query") await set("fullName", { S: "Grace" });
      return reply;
    });
    expect((await user.query({ where: { fullName: "Ada" } })).documents).toHaveLength(2);
    await expect(user.query({ where: { fullName: { $begins: "A" } } })).rejects.toThrow("Filter by equality");
    await expect(user.query({ where: { count: 1 } })).rejects.toThrow(
      'no global index "byCount"; it has "byName"',
    );
  });

  it.for(["DescribeTable", "Scan", "UpdateItem"])(
    "names a missing permission for %s before it writes",
    async (denied) => {
      const { own, storeOf } = await setUp([ADA]);
      const actions = new Set<string>();
      intercept(own.base, ({ action, forward }) => {
        actions.add(action);
        return action === denied ? exception("AccessDeniedException") : forward();
      });
      await expect(storeOf((old) => old).migrateAll()).rejects.toThrow(`Allow dynamodb:${denied}`);
      expect([...actions].filter((action) => /Put|Transact/.test(action))).toEqual([]);
    },
  );

  it.for(["ThrottlingException", "InternalServerError"])(
    "applies an update once through a %s",
    async (name) => {
      const { own, table, engine } = await setUp([ADA]);
      let faults = name === "ThrottlingException" ? 4 : 1;
      intercept(own.base, async ({ input, forward }) => {
        if (!input.UpdateExpression || faults-- <= 0) return forward();
        if (name === "InternalServerError") await forward();
        return exception(name);
      });
      await createStore(engine(), [userModel()]).user.update("a", ({ count }) => ({ count: count + 1 }));
      expect(await table.items()).toMatchObject([{ count: { N: "2" } }]);
    },
  );

  it("refuses a malformed entry", () => {
    const client = { send: () => Promise.resolve() };
    const matches = [
      "user",
      { attribute: "a" },
      { attribute: "", equals: 1 },
      { attribute: "a", equals: NaN },
    ];
    for (const user of [{}, { table: "a b" }, ...matches.map((match) => ({ table: "App", match }))])
      expect(() => dynamoDbEngine({ client, tableName: "own", adopt: { user } as never })).toThrow("must be");
  });
});
