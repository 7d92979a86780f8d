import type { BSON, Db } from "mongodb";
import { expect } from "vitest";
import { z } from "zod";
import { mongoDbEngine, type MongoDbEngineOptions } from "../../../src/engines/mongodb/index.js";
import { createStore, model } from "../../../src/index.js";
import { MongoStrategy } from "../../../src/migrate/index.js";
import { adoptedModel, keyAt, userModel, V1 } from "../../adoption/suite/harness.js";
import { createFolder } from "../../migrate/folder.js";

// What must work on every deployment and with every client.

export const usersIn = (database: Db) =>
  database.collection<{ _id: never; [field: string]: unknown }>("users");

export function adoptingStore(database: Db, ...rest: Parameters<typeof userModel>) {
  return createStore(mongoDbEngine({ database, adopt: { user: { collection: "users" } } }), [
    userModel(...rest),
  ]);
}

/** A store of the engine's own documents, with `count` outdated ones. */
export async function ownStore(database: Db, count: number) {
  const old = createStore(mongoDbEngine({ database }), [adoptedModel().schema(1, V1).build()]);
  await old.user.batchSet(
    Array.from({ length: count }, (_, place) => ({
      key: keyAt(place),
      data: { name: keyAt(place), count: place },
    })),
  );
  return createStore(mongoDbEngine({ database }), [userModel()]);
}

export async function expectOwnBackfill(database: Db) {
  const store = await ownStore(database, 30);
  expect(await store.verifyMigration()).toMatchObject({ ok: false });
  expect(await store.user.migrateAll({ pageSize: 8, partitions: 2 })).toMatchObject({
    migrated: 30,
    skipped: 0,
  });
  expect(await store.verifyMigration({ deep: true })).toMatchObject({ ok: true });
  const { documents } = await store.user.query({ index: "byName", filter: { value: keyAt(7) } });
  expect(documents).toEqual([{ fullName: keyAt(7), count: 7 }]);

  const account = model("account")
    .schema(1, z.object({ email: z.string() }))
    .index({ name: "byEmail", value: "email", unique: true })
    .build();
  const accounts = createStore(mongoDbEngine({ database }), [account]).account;
  await accounts.create("a", { email: "x" });
  await expect(accounts.create("b", { email: "x" })).rejects.toMatchObject({ code: "UNIQUE_VIOLATION" });
  await accounts.delete("a");
  expect(await accounts.findByKey("a")).toBeNull();
}

/** `bson` is that of the client, whose classes the model must get and may give. */
export async function expectAdoptedBackfill(
  database: Db,
  bson: typeof BSON,
  options: Partial<MongoDbEngineOptions> = {},
) {
  const { Decimal128, Double, Long, ObjectId, UUID } = bson;
  const [owner, added] = [new ObjectId(), new ObjectId()];
  const ids = [owner, new ObjectId(), 5, "5", Long.fromString("1152921504606846976"), new UUID(), { a: 1 }];
  const kept = { price: new Decimal128("1.50"), list: [new Double(1), Long.fromNumber(2)] };
  const users = usersIn(database);
  await users.insertMany(
    ids.map((_id) => ({ _id: _id as never, owner, n: Long.ONE, x: new Double(1), ...kept })),
  );

  const from = z.object({ owner: z.instanceof(ObjectId), n: z.number(), x: z.number() });
  const built = adoptedModel()
    .schema(1, from)
    .schema(2, from.extend({ added: z.instanceof(ObjectId) }), {
      migrate: (old) => ({ ...old, n: 2, x: 2, added }),
    })
    .index({ name: "byOwner", value: "owner" })
    .build();
  const engine = mongoDbEngine({ database, adopt: { user: { collection: "users" } }, ...options });
  const store = createStore(engine, [built]);
  expect(await store.verifyMigration()).toMatchObject({ ok: false });
  expect(await store.user.migrateAll({ pageSize: 2, partitions: 2 })).toMatchObject({
    migrated: 7,
    skipped: 0,
  });
  expect(await store.verifyMigration({ deep: true })).toMatchObject({ ok: true });
  const typed = { n: { $eq: 2, $type: "long" }, x: { $eq: 2, $type: "double" }, added, ...kept };
  expect(await users.countDocuments(typed)).toBe(7);
  const { documents } = await store.user.query({ index: "byOwner", filter: { value: owner } });
  expect(documents).toHaveLength(7);

  await store.user.create(added.toHexString(), { owner, added, n: 0, x: 0 });
  await store.user.update(added.toHexString(), { n: 9 });
  await store.user.delete(owner.toHexString());
  const left = await users.find({ _id: { $in: [owner, added] as never[] } }).toArray();
  expect(left).toMatchObject([{ n: 9 }]);
}

export async function expectLedger(database: Db) {
  const { migrator, add, hooks } = createFolder({ strategy: new MongoStrategy({ database }) });
  add("1");
  hooks["up 1"] = ({ db }: { db: Db }) => db.collection("log").insertOne({ ran: true });
  await migrator.latest();
  await migrator.latest();
  expect(await database.collection("log").countDocuments()).toBe(1);
}

export async function expectMainJob(database: Db, bson: typeof BSON) {
  await expectOwnBackfill(database);
  await expectAdoptedBackfill(database, bson);
  await expectLedger(database);
}
