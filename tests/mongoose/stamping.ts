import { expect, it } from "vitest";
import { z } from "zod";
import { model } from "../../src/index.js";
import { stampVersion } from "../../src/mongoose/index.js";
import { type Fields, type Mongoose, openApplication, priceModel } from "./application.js";

const upsert = { upsert: true };
const pipelined = { upsert: true, updatePipeline: true };
const fresh = (_id: string) => ({ _id, price: 700 });
const old = (_id: string) => ({ _id, price: 7 });
const all = (ids: string[], value: unknown) => Object.fromEntries(ids.map((id) => [id, value]));

/** Which writes get a version, and which do not. */
export function stamping(mongoose: () => Mongoose) {
  it.for([{ strict: "throw", timestamps: true }, { versionKey: false }])(
    "stamps each way to create a document, with %o",
    async (options) => {
      const app = await openApplication(mongoose());
      const Item = app.stamped(options);
      const change = () => ({ $set: { price: 700 } });
      const ways: Record<string, (_id: string) => Promise<unknown>> = {
        save: (id) => new Item(fresh(id)).save(),
        unvalidated: (id) => new Item(fresh(id)).save({ validateBeforeSave: false }),
        create: (id) => Item.create([fresh(id)]),
        insertMany: (id) => Item.insertMany(Object.freeze([Object.freeze(fresh(id))])),
        insertSingle: (id) => Item.insertMany(fresh(id)),
        insertDocument: (id) => Item.insertMany([new Item(fresh(id))]),
        insertLean: (id) => Item.insertMany([fresh(id)], { lean: true }),
        bulkSave: (id) => Item.bulkSave([new Item(fresh(id))]),
        updateOne: (_id) => Item.updateOne({ _id }, { price: 700 }, upsert),
        updateMany: (_id) => Item.updateMany({ _id }, change(), upsert),
        onInsert: (_id) => Item.updateOne({ _id }, { $setOnInsert: { price: 700 } }, upsert),
        chained: (_id) => Item.findOneAndUpdate({ _id }, {}).set("price", 700).setOptions(upsert),
        byId: (id) => Item.findByIdAndUpdate(id, { $inc: { price: 700 } }, upsert),
        pipeline: (_id) => Item.updateOne({ _id }, [change()], pipelined),
        findAndReplace: (_id) => Item.findOneAndReplace({ _id }, { price: 700 }, upsert),
        bulkInsert: (id) => Item.bulkWrite([{ insertOne: { document: Object.freeze(fresh(id)) } }]),
        bulkUnvalidated: (id) =>
          Item.bulkWrite([{ insertOne: { document: fresh(id) } }], { skipValidation: true, ordered: false }),
        bulkUpdate: (_id) =>
          Item.bulkWrite([{ updateOne: { filter: { _id }, update: change(), ...upsert } }]),
        bulkMany: (_id) => Item.bulkWrite([{ updateMany: { filter: { _id }, update: change(), ...upsert } }]),
        bulkPipeline: (_id) =>
          Item.bulkWrite([{ updateOne: { filter: { _id }, update: [change()], ...upsert } }]),
        bulkReplace: (_id) =>
          Item.bulkWrite([{ replaceOne: { filter: { _id }, replacement: fresh(_id), ...upsert } }]),
        noMiddleware: (id) => new Item(fresh(id)).save({ middleware: false }),
        ...("insertOne" in Item && { insertOne: (id) => Item.insertOne(fresh(id)) }),
      };
      for (const [id, write] of Object.entries(ways)) await write(id);
      expect(await app.stored()).toEqual(all(Object.keys(ways), 2));
      expect(await app.stored("price")).toEqual(all(Object.keys(ways), 700));
    },
  );

  it("stamps each way to replace a document, old or current", async () => {
    const app = await openApplication(mongoose());
    const Item = app.stamped();
    const load = (id: string) => Item.findById(id).orFail();
    const reused = { price: 700 };
    const ways: Record<string, (_id: string) => Promise<unknown>> = {
      reused: (_id) => Item.replaceOne({ _id }, reused),
      chained: (_id) => Item.where({ _id }).replaceOne({}, { price: 700 }),
      upserting: (_id) => Item.replaceOne({ _id }, { price: 700 }, upsert),
      withDocument: (_id) => Item.replaceOne({ _id }, new Item(fresh(_id))),
      ofDocument: async (id) => (await load(id)).replaceOne({ price: 700 }),
      findAndReplace: (_id) => Item.findOneAndReplace({ _id }, { price: 700 }),
      overwrite: async (id) => (await load(id)).overwrite({ price: 700 }).save(),
      bulk: (_id) => Item.bulkWrite([{ replaceOne: { filter: { _id }, replacement: fresh(_id) } }]),
    };
    for (const [id, write] of Object.entries(ways)) {
      await app.items.insertMany([
        { ...old(id), __v: 0 },
        { _id: `${id} 2`, price: 1, sv: 2, __v: 0 },
      ]);
      await write(id);
      await write(`${id} 2`);
    }
    const ids = Object.keys(ways).flatMap((id) => [id, `${id} 2`]);
    expect(await app.stored()).toEqual(all(ids, 2));
    expect(await app.stored("price")).toEqual(all(ids, 700));
  });

  it("leaves an old document as it is when that is loaded, updated or saved", async () => {
    const app = await openApplication(mongoose());
    const Item = app.stamped();
    const change = () => ({ $set: { name: "new" } });
    const edited = async (id: string) => (await Item.findById(id).orFail()).set("name", "new");
    const ways: Record<string, (_id: string) => Promise<unknown>> = {
      save: async (id) => (await edited(id)).save(),
      bulkSave: async (id) => Item.bulkSave([await edited(id)]),
      hydrate: (id) => Item.hydrate(old(id)).set("name", "new").save(),
      unloaded: (_id) => Object.assign(new Item({ _id, name: "new" }), { isNew: false }).save(),
      ofDocument: async (id) => (await edited(id)).updateOne(change(), upsert),
      update: (_id) => Item.updateOne({ _id }, change()),
      upsert: (_id) => Item.findOneAndUpdate({ _id }, change(), upsert),
      pipeline: (_id) => Item.updateMany({ _id }, [change()], pipelined),
      whollyInFilter: (id) => Item.updateOne(old(id), [change()], pipelined),
      bulk: (_id) => Item.bulkWrite([{ updateOne: { filter: { _id }, update: change(), ...upsert } }]),
    };
    await app.items.insertMany(Object.keys(ways).map(old));
    for (const [id, write] of Object.entries(ways)) await write(id);
    expect(await app.stored()).toEqual(all(Object.keys(ways), "none"));
    expect(await app.stored("name")).toEqual(all(Object.keys(ways), "new"));
    expect((await Item.findById("save").orFail()).toObject()).not.toHaveProperty("sv");
  });

  it.for([
    [{}, "none"],
    [{ sv: 2 }, 2],
  ] as const)("gives a copy of a stored document with %o that one's version", async ([version, expected]) => {
    const app = await openApplication(mongoose());
    const Item = app.stamped();
    const load = (id: string) => Item.findById(id).orFail();
    const asNew = async (_id: string) => Object.assign((await load("bare")).$clone(), { _id, isNew: true });
    const plain = async (_id: string) => ({ ...(await load("counted")).toObject(), _id });
    const reloaded = async (id: string) => {
      await app.items.insertOne({ ...old(id), ...version });
      return load(id);
    };
    const ways: Record<string, (_id: string) => Promise<unknown>> = {
      cloned: async (id) => (await asNew(id)).save(),
      inserted: async (id) => Item.insertMany([await asNew(id)]),
      bulkSaved: async (id) => Item.bulkSave([await asNew(id)]),
      created: async (id) => Item.create(await plain(id)),
      lean: async (_id) => Item.insertMany([{ ...(await load("counted").lean()), _id }], { lean: true }),
      upserted: async (_id) => Item.updateOne({ _id }, { $set: await plain(_id) }, upsert),
      overwritten: async (id) => (await reloaded(id)).overwrite(await plain(id)).save(),
      replacedPlainly: async (_id) => Item.replaceOne({ _id }, await plain(_id), upsert),
      replaced: async (_id) => Item.replaceOne({ _id }, await reloaded(_id)),
      found: async (_id) => Item.findOneAndReplace({ _id }, await reloaded(_id), { runValidators: true }),
      bulk: async (_id) =>
        Item.bulkWrite([{ replaceOne: { filter: { _id }, replacement: await reloaded(_id) } }]),
    };
    await app.items.insertMany([
      { ...old("bare"), ...version },
      { ...old("counted"), ...version, __v: 3 },
    ]);
    for (const [id, write] of Object.entries(ways)) await write(id);
    expect(await app.stored()).toEqual(all([...Object.keys(ways), "bare", "counted"], expected));
  });

  it("takes a default of __v for no sign of a copy", async () => {
    const app = await openApplication(mongoose());
    const schema = app.schemaOf({ __v: { type: Number, default: 0 } });
    const Item = app.compile(schema.plugin(stampVersion, { model: priceModel() }));
    await Item.create(fresh("new"), { ...old("copy"), __v: 0 });
    expect(await app.stored()).toEqual({ new: 2, copy: "none" });
  });

  it("still fails a pipeline whose new root is missing", async () => {
    const app = await openApplication(mongoose());
    await app.items.insertOne(old("a"));
    const write = app.stamped().updateOne({ _id: "a" }, [{ $replaceWith: { $first: "$absent" } }], pipelined);
    await expect(write).rejects.toMatchObject({ name: "MongoServerError" });
    expect(await app.items.findOne()).toEqual(old("a"));
  });

  it("keeps a version that the caller gives", async () => {
    const app = await openApplication(mongoose());
    const Item = app.stamped();
    await Item.create({ ...old("created"), sv: 1 });
    await Item.insertMany([{ ...old("lean"), sv: 1 }], { lean: true });
    await Item.updateOne({ _id: "set" }, { sv: 1 }, upsert);
    await Item.updateOne({ _id: "max" }, { $max: { sv: 1 } }, upsert);
    await Item.updateOne({ _id: "filter", sv: 1 }, { price: 7 }, upsert);
    await Item.updateOne({ _id: "stage" }, [{ $set: { sv: 1 } }], pipelined);
    await Item.replaceOne({ _id: "replaced" }, { sv: 1 }, upsert);
    expect(await app.stored()).toEqual(
      all(["created", "lean", "set", "max", "filter", "stage", "replaced"], 1),
    );
  });

  it.for([{ sv: Number }, {}])(
    "tells a pipeline's insert from its update, with the paths %o",
    async (paths) => {
      const app = await openApplication(mongoose());
      const schema = app.schemaOf(paths, { strictQuery: "throw" });
      const Item = app.compile(schema.plugin(stampVersion, { model: priceModel() }));
      await app.items.insertMany([
        { _id: "old", name: "old" },
        { _id: "current", name: "current", sv: 2 },
      ]);
      const rebuild = (_id: string): Fields[] => [
        { $replaceWith: { _id, name: "$name", price: 700 } },
        { $replaceRoot: { newRoot: { _id, name: "$name", price: "$price" } } },
        { $project: { name: 1, price: 1 } },
        { $project: { absent: 0 } },
      ];
      const write = (filter: Fields, id: string) => Item.updateOne(filter, rebuild(id), pipelined);
      for (const name of ["old", "current", "byName"]) await write({ name }, name);
      for (const name of ["old", "current", "byBoth"]) await write({ _id: name, name }, name);
      for (const _id of ["old", "current", "nested"]) await write({ $and: [{ _id }] }, _id);
      expect(await app.stored()).toEqual({
        old: "none",
        ...all(["current", "byName", "byBoth", "nested"], 2),
      });
      expect(await app.items.findOne({ _id: "byBoth" })).toEqual({
        ...fresh("byBoth"),
        name: "byBoth",
        sv: 2,
      });
    },
  );

  it("stamps no subdocument, even one of the same schema", async () => {
    const app = await openApplication(mongoose());
    const part = app.schemaOf().plugin(stampVersion, { model: priceModel() });
    const whole = app.schemaOf({ one: part, many: [part] }).plugin(stampVersion, { model: priceModel() });
    const doc = await app.compile(whole).create({ _id: "a", one: old("b"), many: [old("c")] });
    (doc.get("one") as typeof doc).overwrite({ price: 8 });
    await doc.save();
    const stored = { _id: "a", one: { _id: "b", price: 8 }, many: [old("c")], sv: 2, __v: 0 };
    expect(await app.items.findOne()).toEqual(stored);
  });

  it("stamps the writeVersion, in the form that the model reads, also from a cloned schema", async () => {
    const app = await openApplication(mongoose());
    const parseVersion = (raw: unknown) => (typeof raw === "string" ? Number(raw) : null);
    const definition = priceModel("item", { writeVersion: 1, parseVersion });
    const Item = app.compile(app.schemaOf().plugin(stampVersion, { model: definition }).clone());
    await Item.create(old("a"));
    await Item.replaceOne({ _id: "b" }, old("b"), upsert);
    expect(await app.stored()).toEqual({ a: "1", b: "1" });
  });

  it("runs the application's own hooks once, with their arguments", async () => {
    const app = await openApplication(mongoose());
    const seen: unknown[] = [];
    function watch(first: unknown, ...rest: unknown[]) {
      seen.push([first, ...rest].find(Array.isArray)?.length);
      if (typeof first === "function") (first as () => void)();
    }
    const schema = app.schemaOf().plugin(stampVersion, { model: priceModel() });
    const Item = app.compile(schema.pre("insertMany", watch).pre("bulkWrite", watch));
    await Item.insertMany([fresh("a"), fresh("b")], { lean: true });
    await Item.bulkWrite([{ deleteOne: { filter: { _id: "a" } } }]);
    expect(seen).toEqual([2, 1]);
    expect(await app.stored()).toEqual({ b: 2 });
  });

  it("gives each discriminator its own model's version, through its model or the base", async () => {
    const app = await openApplication(mongoose());
    const film = model("film", { versionField: "filmVersion" }).schema(1, z.object({})).build();
    const schema = app.schemaOf({}, { discriminatorKey: "kind" });
    const Item = app.compile(schema.plugin(stampVersion, { discriminators: { book: priceModel(), film } }));
    const expected: Record<"sv" | "filmVersion", Fields> = { sv: {}, filmVersion: {} };
    for (const kind of ["book", "film", "other"]) {
      const child = new (mongoose().Schema)({ _id: String, extra: String });
      const Child = Item.discriminator(kind.toUpperCase(), child, kind) as unknown as typeof Item;
      const ways: ((_id: string) => Promise<unknown>)[] = [
        (_id) => Child.create({ _id }),
        (_id) => Child.insertMany([{ _id }]),
        (_id) => Child.updateOne({ _id }, { price: 1 }, upsert),
        (_id) => Child.updateOne({ _id }, [{ $set: { price: 1 } }], pipelined),
        (_id) => Child.replaceOne({ _id }, { price: 1 }, upsert),
        (_id) => Child.bulkWrite([{ insertOne: { document: { _id } } }]),
        (_id) => Item.create({ _id, kind }),
        (_id) => Item.insertMany([{ _id, kind }]),
        (_id) => Item.insertMany([{ _id, kind }], { lean: true }),
        (_id) => Item.updateOne({ _id, kind }, { price: 1 }, upsert),
        (_id) => Item.replaceOne({ _id }, { kind }, upsert),
        (_id) => Item.bulkWrite([{ replaceOne: { filter: { _id, kind }, replacement: { _id }, ...upsert } }]),
      ];
      for (const [place, write] of ways.entries()) {
        await write(`${kind} ${place}`);
        expected.sv[`${kind} ${place}`] = kind === "book" ? 2 : "none";
        expected.filmVersion[`${kind} ${place}`] = kind === "film" ? 1 : "none";
      }
    }
    expect({ sv: await app.stored(), filmVersion: await app.stored("filmVersion") }).toEqual(expected);
  });

  async function openKinds(options?: Fields) {
    const app = await openApplication(mongoose());
    const item = model("item", { versionField: "sv" }).schema(1, z.object({})).build();
    const schema = app.schemaOf({}, { discriminatorKey: "kind", ...options });
    const Item = app.compile(
      schema.plugin(stampVersion, { model: item, discriminators: { book: priceModel() } }),
    );
    const Book = Item.discriminator(
      "Book",
      new (mongoose().Schema)({ _id: String }, options),
      "book",
    ) as unknown as typeof Item;
    return { app, Item, Book };
  }

  it.each([true, false])("goes by the kind that is stored, with strict: %s", async (strict) => {
    const { app, Item, Book } = await openKinds({ strict });
    const kind = "book";
    const filters = [{ $and: [{ kind }] }, { $or: [{ kind }] }, { $or: [{ kind }, { name: "a" }] }];
    const conditions = [
      { $eq: kind },
      { $in: [kind] },
      { $all: [kind] },
      { $in: [kind, "film"] },
      { $ne: kind },
    ];
    const updates = [{ price: 1, kind }, { $set: { price: 1, kind } }, { price: 1, $setOnInsert: { kind } }];
    const ways: ((_id: string) => Promise<unknown>)[] = [
      ...[...filters, ...conditions.map((each) => ({ kind: each }))].flatMap((filter) => [
        (_id: string) => Item.updateOne({ _id, ...filter }, { price: 1 }, upsert),
        (_id: string) => Item.updateOne({ _id, ...filter }, [{ $set: { price: 1 } }], pipelined),
      ]),
      ...updates.flatMap((update) => [
        (_id: string) => Item.findOneAndUpdate({ _id }, structuredClone(update), upsert),
        (_id: string) => Item.updateOne({ _id }, structuredClone(update), { ...upsert, strict: false }),
        (_id: string) =>
          Item.bulkWrite([{ updateOne: { filter: { _id }, update: structuredClone(update), ...upsert } }]),
      ]),
      (_id) =>
        Item.updateOne({ _id }, { $setOnInsert: { kind } }, { ...upsert, overwriteDiscriminatorKey: true }),
      (_id) => Book.insertMany([{ _id, kind }], { lean: true }),
    ];
    for (const [place, write] of ways.entries()) await write(String(place));
    const kinds = Object.entries(await app.stored("kind"));
    expect(new Set(kinds.map(([, stored]) => stored))).toEqual(new Set([kind, "none"]));
    expect(await app.stored()).toEqual(
      Object.fromEntries(kinds.map(([id, stored]) => [id, stored === kind ? 2 : 1])),
    );
  });

  it("refuses to change a document's kind without its version", async () => {
    const { app, Item } = await openKinds();
    await Item.create({ _id: "a", price: 700 });
    const change = (more: Fields) =>
      Item.updateOne({ _id: "a" }, { kind: "book", ...more }, { overwriteDiscriminatorKey: true });
    await expect(change({})).rejects.toThrow('Set "sv" in it too');
    expect(await app.stored("kind")).toEqual({ a: "none" });
    await change({ sv: 2 });
    expect(await app.items.findOne()).toMatchObject({ kind: "book", sv: 2 });
  });
}
