import type { Db } from "mongodb";
import { expect, it } from "vitest";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, refusal, target } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { createMongoPlace, placeForTest, urlOf } from "./place.js";

const NAME = "stopover_documents";

async function namesIn(database: Db) {
  return (await database.listCollections().toArray()).map(({ name }) => name).sort();
}

describeWithService("mongodb", "MongoDB set-up", () => {
  it("lets three processes meet an empty database, 20 times over", async () => {
    await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), () => {
      const empty = createMongoPlace();
      return { ...empty, address: { url: urlOf(), name: empty.database.databaseName } };
    });
  });

  it.each<[string, (database: Db) => Promise<unknown>, string]>([
    [
      "another library's documents",
      (database) => database.collection(NAME).insertOne({ a: 1 }),
      "did not write",
    ],
    [
      "a view",
      (database) => database.createCollection(NAME, { viewOn: "other", pipeline: [] }),
      "did not write",
    ],
    [
      "another index under our name",
      (database) => database.createIndex(NAME, { claims: 1 }, { name: "stopover_claims" }),
      "did not write",
    ],
    [
      "a default collation",
      (database) => database.createCollection(NAME, { collation: { locale: "en", strength: 1 } }),
      "default collation",
    ],
  ])("refuses %s, and sends no write", async (_, prepare, message) => {
    const place = placeForTest();
    await prepare(place.database);
    const commands = await place.commandsOf(async () => {
      const error = await refusal(place.engine().put("c", "a", {}, {}), "STORAGE_FORMAT");
      expect(error.message).toContain(message);
      expect(error.message).toContain(NAME);
    });
    expect(commands.filter(({ commandName }) => !["listIndexes", "find"].includes(commandName))).toEqual([]);
  });

  it("only reads once all is set up", async () => {
    const place = placeForTest();
    await bind(place.engine(), "c").put(item("a", { i: "1" }));
    const commands = await place.commandsOf(() => bind(place.engine(), "c").keys({ index: "i" }));
    expect(commands.map(({ commandName }) => commandName)).toEqual([
      "listIndexes",
      "listIndexes",
      "find",
      "find",
    ]);
  });

  it("explains dropped indexes, and builds them again at the next start", async () => {
    const place = placeForTest();
    const db = bind(place.engine(), "c");
    await db.put(claiming("a", "x"));
    await place.documents.dropIndexes();
    expect((await refusal(db.keys({ index: "u" }), "UNAVAILABLE")).message).toContain("Restart");
    await refusal(bind(place.engine(), "c").put(claiming("b", "x")), "UNIQUE_VIOLATION");
    expect(await db.keys({ index: "u" })).toEqual(["a"]);
  });

  it.each([
    { documentsCollection: "a.b \"'{}", metadataCollection: "é".repeat(95) },
    { documentsCollection: "both", metadataCollection: "both" },
  ])("keeps to the collections that it is given: $documentsCollection", async (names) => {
    const { database } = placeForTest();
    const engine = mongoDbEngine({ database, ...names });
    await engine.batchSet("c", [claiming("a", "x")]);
    expect(await engine.migration.acquireLock("c")).not.toBeNull();
    expect((await engine.migration.sampleOutdated("c", target(2))).keys).toEqual(["a"]);
    expect(await namesIn(database)).toEqual([...new Set(Object.values(names))]);
    expect(await database.collection(names.documentsCollection).countDocuments({ collection: "c" })).toBe(1);
  });

  it.each([
    ...["", "a$b", "a\0", "system.x", ".a", "a..b", "x".repeat(192), 5].map((name) => ({
      documentsCollection: name,
    })),
    { metadataCollection: "" },
    { documentCollection: "a" },
    { database: "mongodb://" },
  ])("refuses the options %j", (options) => {
    const { database } = placeForTest();
    expect(() => mongoDbEngine({ database, ...options } as never)).toThrow(
      expect.objectContaining({ code: "INVALID_CONFIG" }),
    );
  });
});
