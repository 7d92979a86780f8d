import { DeleteItemCommand, ScanCommand } from "@aws-sdk/client-dynamodb";
import { expect, it } from "vitest";
import { dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { describeWithService } from "../../support/services.js";
import { numbered } from "../conformance/helpers.js";
import { seedOutdated, TWIN_KEYS, upgradingStore } from "../gate-models.js";
import { exception, intercept, meter } from "./middleware.js";
import { testPlace } from "./place.js";

type Place = Awaited<ReturnType<typeof testPlace>>;

async function lose({ base, tableName: TableName }: Place, isLost: (pk: string, sk: string) => boolean) {
  const { Items = [] } = await base.send(new ScanCommand({ TableName }));
  const lost = Items.filter(({ pk, sk }) => isLost(pk!.S!, sk!.S!));
  expect(lost).not.toEqual([]);
  for (const { pk, sk } of lost)
    await base.send(new DeleteItemCommand({ TableName, Key: { pk: pk!, sk: sk! } }));
}

describeWithService("dynamodb", "The gate on DynamoDB", () => {
  it("counts and migrates twin keys by consistent reads of the table alone", async () => {
    const place = await testPlace({ shards: 2 });
    const store = await seedOutdated(place.engine(), TWIN_KEYS);
    const { calls } = await meter(place.base)(async () => {
      expect((await store.verifyMigration()).models.note).toMatchObject({ outdated: TWIN_KEYS.length });
      await store.migrateAll();
      expect(await store.verifyMigration()).toMatchObject({ ok: true });
    });
    const reads = calls
      .filter(({ action }) => /Get|Query|Scan/.test(action))
      .flatMap(({ input }) => Object.values((input.RequestItems ?? [input]) as object) as object[]);
    expect(
      reads.filter((read) => !("ConsistentRead" in read && read.ConsistentRead) || "IndexName" in read),
    ).toEqual([]);
    expect(await store.note!.batchGet(TWIN_KEYS)).toEqual(TWIN_KEYS.map((words) => ({ words })));
  });

  it("refuses a document that a restore has left without its stamp entry", async () => {
    const place = await testPlace();
    const store = await seedOutdated(place.engine(), ["a"]);
    await lose(place, (pk) => /^stopover#stamp#.*#note$/.test(pk));
    await expect(store.verifyMigration()).rejects.toThrow("without their stamp entry");
    await expect(store.migrateAll()).rejects.toThrow("without their stamp entry");
    expect((await place.engine().query("note", {})).documents).toHaveLength(1);
  });

  it("checks a bounded sample of a larger model, and all of it when deep", async () => {
    const place = await testPlace({ shards: 2 });
    const store = await seedOutdated(place.engine(), [...numbered(160), "last"]);
    const { examined } = await meter(place.base)(() => place.engine().migration.checkComplete("note"));
    expect(examined).toBeLessThanOrEqual(2 * 2 * 64);
    await lose(place, (pk, sk) => pk.startsWith("stopover#stamp#") && sk.includes("last"));
    await expect(store.verifyMigration({ deep: true })).rejects.toThrow("without their stamp entry");
  });

  it("does not take documents that change during the check for damage", async () => {
    const place = await testPlace({ shards: 2 });
    const store = await seedOutdated(place.engine(), ["a"]);
    let writing: Promise<unknown> | undefined;
    intercept(place.base, async ({ input, forward }) => {
      const reply = await forward();
      if (input.ProjectionExpression && reply.Count === 1)
        await (writing ??= store.note!.update("a", { words: "b" }));
      return reply;
    });
    expect(await store.verifyMigration()).toMatchObject({ ok: true, models: { note: { total: 1 } } });
  });

  it.for([2, 16])(
    "sees all of 8 shards when given %i, and refuses if the format record is lost",
    async (shards) => {
      const place = await testPlace({ shards: 8 });
      const { client, tableName } = place;
      await seedOutdated(place.engine(), numbered(24));
      const verify = (count: number) =>
        upgradingStore(dynamoDbEngine({ client, tableName, shards: count })).verifyMigration();
      const loseFormat = () => lose(place, (pk, sk) => pk.startsWith("stopover#key#") && sk === "format");
      expect((await verify(shards)).models.note).toMatchObject({ outdated: 24 });
      await loseFormat();
      await expect(verify(shards)).rejects.toThrow("another number of shards");
      await loseFormat();
      expect((await verify(8)).models.note).toMatchObject({ outdated: 24 });
    },
  );

  it("lists the other tables, page by page, and verifies an empty model without that right", async () => {
    const [place, other] = await Promise.all([testPlace(), testPlace()]);
    let isDenied = false;
    intercept(place.base, ({ action, input, forward }) => {
      if (action !== "ListTables") return forward();
      return isDenied ? exception("AccessDeniedException") : forward({ ...input, Limit: 1 });
    });
    const names = await place.engine().migration.tableNames();
    expect([names.includes(other.tableName), names.includes(place.tableName)]).toEqual([true, false]);
    isDenied = true;
    expect((await upgradingStore(place.engine()).verifyMigration()).models.note).toMatchObject({ total: 0 });
  });
});
