import { ScanCommand } from "@aws-sdk/lib-dynamodb";
import { expect, it } from "vitest";
import { dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { isSampled } from "../../../src/engines/kit/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, stamped } from "../conformance/helpers.js";
import { testPlace } from "./place.js";

async function storedKeys({ client, tableName }: Awaited<ReturnType<typeof testPlace>>) {
  const { Items = [] } = await client.send(new ScanCommand({ TableName: tableName }));
  return Items.map(({ pk, sk }) => `${pk} ${sk}`)
    .filter((key) => !key.includes("__stopover_format"))
    .sort();
}

describeWithService("dynamodb", "DynamoDB layout", () => {
  it("stays as it is, and leaves nothing behind", async () => {
    const place = await testPlace();
    const db = bind(place.engine(), "user");
    const key = numbered(5000).find(isSampled)!;
    await db.create(item(key, { city: "Oslo", email: "a@b" }, { uniqueIndexes: ["email"] }));
    expect((await storedKeys(place)).map((text) => text.replaceAll("\0", "|"))).toMatchInlineSnapshot(`
      [
        "stopover#index#1#4#user#email a@b||",
        "stopover#index#7#4#user#city Oslo|k000006|",
        "stopover#key#0#4#user k000006",
        "stopover#sample#0#4#user -|k000006|",
        "stopover#stamp#0#4#user -|k000006|",
      ]
    `);
    await db.put({ ...stamped(key, 2), indexes: { city: "Oslo", email: "a@b" }, uniqueIndexes: ["city"] });
    expect(await storedKeys(place)).toHaveLength(5);
    await db.delete(key);
    expect(await storedKeys(place)).toEqual([]);
  });

  it("spreads documents, stamps and the entries of one value over partitions", async () => {
    const place = await testPlace();
    await place.engine().batchSet(
      "c",
      numbered(160).map((key) => item(key, { i: "same" })),
    );
    const partitions = (await storedKeys(place)).map((key) => key.split(" ")[0]!);
    const sizes = [...new Set(partitions)].map((one) => partitions.filter((other) => other === one).length);
    expect(sizes.filter((size) => size > 5)).toHaveLength(8 + 8 + 7);
    expect(Math.max(...sizes)).toBeLessThan(40);
  });

  it.each([2, 5])("orders a unique entry among plain ones of its value, over %i shards", async (shards) => {
    const db = bind((await testPlace({ shards })).engine(), "c");
    const keys = numbered(18);
    // The owners are first, in the middle and last among the six keys of their values.
    const owners = [0, 9, 17];
    const valueOf = (n: number) => `v${Math.floor(n / 6)}`;
    await db.setAll(
      keys.map((key, n) => (owners.includes(n) ? claiming(key, valueOf(n)) : item(key, { u: valueOf(n) }))),
    );
    for (const limit of [1, 4]) {
      expect((await db.pages({ index: "u", limit })).flat()).toEqual(keys);
      expect((await db.pages({ index: "u", limit, sort: "desc" })).flat()).toEqual(keys.toReversed());
      expect((await db.pages({ index: "u", limit, filter: { value: "v1" } })).flat()).toEqual(
        keys.slice(6, 12),
      );
    }
  });

  it("keeps the shard count of the table's first use", async () => {
    const { client, tableName, engine } = await testPlace({ shards: 5 });
    const keys = numbered(20);
    await engine().batchSet(
      "c",
      keys.map((key) => claiming(key, key)),
    );
    expect(await bind(dynamoDbEngine({ client, tableName, shards: 2 }), "c").keys({ index: "u" })).toEqual(
      keys,
    );
  });

  it("holds the largest body with the longest entries, and refuses entries that escape to more", async () => {
    const db = bind((await testPlace()).engine(), "c".repeat(100));
    const doc = { text: "x".repeat(375 * 1024 - 11) };
    const largest = (key: string, character: string) => {
      const names = numbered(32).map((name) => name.padEnd(200, "n"));
      const indexes = Object.fromEntries(names.map((name) => [name, character.repeat(500)]));
      return item(key.repeat(500), indexes, { doc, uniqueIndexes: names });
    };
    expect(await db.setEach([largest("a", "v"), largest("b", "\x01")])).toMatchObject({
      persistedKeys: ["a".repeat(500)],
      rejected: [{ reason: "too_large" }],
    });
  });
});
