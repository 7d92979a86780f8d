import { expect, it } from "vitest";
import { z } from "zod";
import { mongoDbEngine } from "../../src/engines/mongodb/index.js";
import { createStore, model } from "../../src/index.js";
import { stampVersion } from "../../src/mongoose/index.js";
import { type Mongoose, openApplication, priceModel } from "./application.js";

/** A backfill over the application's own connection, while the application writes. */
export function backfills(mongoose: () => Mongoose) {
  it("makes a stale save() fail with VersionError, so that the backfill's element stays", async () => {
    const app = await openApplication(mongoose());
    const options = { optimisticConcurrency: true, timestamps: true };
    const Item = app.compile(app.schemaOf({ tags: [String] }, options));
    const longAgo = new Date("2001-01-01");
    await app.items.insertOne({ _id: "a", tags: ["first"], __v: 0, updatedAt: longAgo });
    const stale = await Item.findById("a").orFail();

    const shape = z.object({ tags: z.array(z.string()) });
    const item = model("item", { versionField: "sv" })
      .schema(1, shape)
      .schema(2, shape, { migrate: ({ tags }) => ({ tags: [...tags, "migrated"] }) })
      .build();
    const adopt = { item: { collection: "items", bump: "__v", touch: "updatedAt" } };
    await createStore(mongoDbEngine({ database: app.database, adopt }), [item]).migrateAll();

    await expect(stale.set("tags", ["mine"]).save()).rejects.toMatchObject({ name: "VersionError" });
    const typed = { __v: { $eq: 1, $type: "int" }, updatedAt: { $gt: longAgo } };
    expect(await app.items.findOne(typed)).toMatchObject({ tags: ["first", "migrated"], sv: 2 });
    await (await Item.findById("a").orFail()).set("name", "mine").save();
    expect(await app.items.findOne()).toMatchObject({ tags: ["first", "migrated"], sv: 2, __v: 2 });
  });

  it("keeps the type of a counter", async () => {
    const app = await openApplication(mongoose());
    const { Double, Long } = mongoose().mongo;
    const counters = {
      long: Long.fromNumber(1),
      huge: Long.fromString("9007199254740993"),
      double: new Double(1),
    };
    await app.items.insertMany(Object.entries(counters).map(([_id, __v]) => ({ _id, price: 7, __v })));
    const adopt = { item: { collection: "items", bump: "__v" } };
    await createStore(mongoDbEngine({ database: app.database, adopt }), [priceModel()]).migrateAll();
    const text = { $concat: [{ $type: "$__v" }, " ", { $toString: "$__v" }] };
    expect(await app.items.aggregate([{ $project: { _id: text } }, { $sort: { _id: 1 } }]).toArray()).toEqual(
      [{ _id: "double 2" }, { _id: "long 2" }, { _id: "long 9007199254740994" }],
    );
  });

  it("leaves a new document's 700 at 700, and makes an old one's 7 into 700", async () => {
    const app = await openApplication(mongoose());
    const Item = app.stamped();
    await app.items.insertOne({ _id: "old", price: 7, __v: 0 });
    await Item.create({ _id: "new", price: 700 });
    await (await Item.findById("old").orFail()).set("name", "edited").save();

    const adopt = { item: { collection: "items", bump: "__v" } };
    const store = createStore(mongoDbEngine({ database: app.database, adopt }), [priceModel()]);
    await store.migrateAll();
    expect(await app.stored("price")).toEqual({ old: 700, new: 700 });
    expect(await store.verifyMigration()).toMatchObject({ ok: true });
  });

  it("migrates two discriminators of one collection, each by its own model", async () => {
    const app = await openApplication(mongoose());
    const shape = z.object({ price: z.number() });
    const book = priceModel("book");
    const film = model("film", { versionField: "sv" })
      .schema(1, shape)
      .schema(2, shape, { migrate: ({ price }) => ({ price: price + 1 }) })
      .schema(3, shape, { migrate: ({ price }) => ({ price: price + 1 }) })
      .build();
    const Item = app.compile(app.schemaOf().plugin(stampVersion, { discriminators: { book, film } }));
    for (const kind of ["book", "film"]) {
      Item.discriminator(kind, new (mongoose().Schema)({ _id: String }));
      await app.items.insertOne({ _id: `old ${kind}`, __t: kind, price: 7, __v: 0 });
      await Item.create({ _id: `new ${kind}`, __t: kind, price: 50 });
    }
    await Item.create({ _id: "neither", price: 7 });

    const entry = (__t: string) => ({ collection: "items", match: { __t }, bump: "__v" });
    const adopt = { book: entry("book"), film: entry("film") };
    const store = createStore(mongoDbEngine({ database: app.database, adopt }), [book, film]);
    await store.migrateAll();
    const prices = { "old book": 700, "new book": 50, "old film": 9, "new film": 50, neither: 7 };
    expect(await app.stored("price")).toEqual(prices);
    expect(await app.stored()).toEqual({
      "old book": 2,
      "new book": 2,
      "old film": 3,
      "new film": 3,
      neither: "none",
    });
    expect(await store.verifyMigration()).toMatchObject({ ok: true });
  });
}
