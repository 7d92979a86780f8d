import { expect, it, onTestFinished } from "vitest";
import { type MongoDbAdoptOptions, mongoDbEngine } from "../../src/engines/mongodb/index.js";
import { createStore } from "../../src/index.js";
import { createMongoPlace } from "../engines/mongodb/place.js";
import { priceModel } from "../mongoose/application.js";
import { describeWithService } from "../support/services.js";

type Match = MongoDbAdoptOptions["match"];

async function setUp(docs: object[]) {
  const place = createMongoPlace();
  onTestFinished(() => place.destroy());
  const items = place.database.collection("items");
  await items.insertMany(docs);
  const engine = (matches: Record<string, Match>) => {
    const entries = Object.entries(matches).map(([name, match]) => [name, { collection: "items", match }]);
    return mongoDbEngine({ database: place.database, adopt: Object.fromEntries(entries) as never });
  };
  return { items, engine };
}

describeWithService("mongodb", "A version field that could hide a document", () => {
  it.for<[Match, Match]>([
    [undefined, undefined],
    [undefined, { kind: "book" }],
    [{ kind: "book" }, { kind: "book" }],
  ])("is refused where two models share it, with the matches %o and %o", async ([item, book]) => {
    const { items, engine } = await setUp([{ kind: "book", price: 7 }]);
    const store = createStore(engine({ item, book }), [priceModel("item"), priceModel("book")]);
    const refusal = 'adopt the same documents and both keep their version in "sv"';
    await expect(store.migrateAll()).rejects.toThrow(refusal);
    await expect(store.verifyMigration()).rejects.toThrow(refusal);
    expect(await items.findOne()).toMatchObject({ price: 7 });
  });

  it("fails the gate once a document meets two matches on different fields", async () => {
    const { items, engine } = await setUp([
      { kind: "book", price: 7 },
      { shelf: "top", price: 7 },
    ]);
    const matches = { item: { shelf: "top" }, book: { kind: "book" } };
    const store = createStore(engine(matches), [priceModel("item"), priceModel("book")]);
    await store.migrateAll();
    expect(await store.verifyMigration()).toMatchObject({ ok: true });
    await items.updateOne({ kind: "book" }, { $set: { shelf: "top" } });
    await expect(store.verifyMigration()).rejects.toThrow('"book" and "item" adopt the same documents');
  });

  it("is no matter where each model of a document has its own", async () => {
    const { items, engine } = await setUp([{ price: 7 }]);
    const models = [priceModel("item"), priceModel("book", { versionField: "bookVersion" })];
    const store = createStore(engine({ item: undefined, book: undefined }), models);
    for (const { name } of models) await store[name]?.migrateAll();
    expect(await items.findOne()).toMatchObject({ sv: 2, bookVersion: 2 });
  });

  it("counts as missing only where it is, for a model that reads null otherwise", async () => {
    const { engine } = await setUp([{ price: 7 }, { price: 7, sv: null }]);
    const parseVersion = (raw: unknown) => (raw === undefined ? 1 : (raw as number | null));
    const criteria = { version: 2, versionField: "sv", indexes: [], indexesField: "", parseVersion };
    const counts = await engine({ item: undefined }).migration.countByVersion("item", criteria);
    expect(counts.map(({ state, count }) => `${count} ${state}`).sort()).toEqual([
      "1 outdated",
      "1 unreadable",
    ]);
  });
});
