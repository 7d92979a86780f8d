// The users in an application's own MongoDB collection.
import assert from "node:assert/strict";
import { type Collection, MongoClient } from "mongodb";
import { createStore, model } from "stopover";
import { mongoDbEngine } from "stopover/engines/mongodb";
import type { Config } from "stopover/migrate";
import { assertMigrated, inBatches } from "./data.js";
import { mongoUrl } from "./databases/mongodb.js";
import { addRole, schemaV1, schemaV2, schemaV3, splitName, upgrade, type UserV1 } from "./workload.js";

type Users = Collection<{ _id: string; schemaVersion?: number; __v?: number }>;

async function withUsers(place: string, work: (users: Users) => Promise<void>): Promise<void> {
  const client = new MongoClient(mongoUrl(place));
  await work(client.db().collection("users")).finally(() => client.close());
}

export function seedAdopted(place: string, documents: number): Promise<void> {
  return withUsers(place, async (users) => {
    await inBatches({ documents }, (some) =>
      users.insertMany(some.map((user) => ({ _id: user.id, ...user }))),
    );
    await users.createIndexes([
      { key: { email: 1 } },
      { key: { country: 1 } },
      { key: { lastName: 1 }, sparse: true },
    ]);
  });
}

export function checkAdopted(place: string, documents: number): Promise<void> {
  return withUsers(place, async (users) => {
    let seen = 0;
    for await (const { _id: key, schemaVersion, __v: _, ...user } of users.find()) {
      assert.equal(schemaVersion, 3);
      assertMigrated(key, user);
      seen++;
    }
    assert.equal(seen, documents);
  });
}

export async function adoptedStore(place: string): Promise<Config["store"]> {
  const client = await new MongoClient(mongoUrl(place)).connect();
  const user = model("user", { versionField: "schemaVersion" })
    .schema(1, schemaV1)
    .schema(2, schemaV2, { migrate: splitName })
    .schema(3, schemaV3, { migrate: addRole })
    .build();
  return createStore(mongoDbEngine({ database: client.db(), adopt: { user: { collection: "users" } } }), [
    user,
  ]);
}

/** The usual one-off script: a cursor, and `save()` for each document. */
export async function mongooseLoop(place: string): Promise<() => Promise<void>> {
  const { default: mongoose } = await import("mongoose");
  await mongoose.connect(mongoUrl(place));
  const texts = [
    "_id",
    "id",
    "email",
    "country",
    "createdAt",
    "bio",
    "name",
    "firstName",
    "lastName",
    "role",
  ];
  const definition = {
    ...Object.fromEntries(texts.map((field) => [field, String])),
    schemaVersion: Number,
    logins: Number,
    tags: [String],
    settings: { theme: String, newsletter: Boolean },
  };
  const users = mongoose.model("User", new mongoose.Schema(definition, { id: false }));
  return async () => {
    for await (const user of users.find({ schemaVersion: { $exists: false } }).cursor({ batchSize: 1000 })) {
      const { firstName, lastName, role } = upgrade(user.toObject() as unknown as UserV1);
      await user.set({ firstName, lastName, role, name: undefined, schemaVersion: 3 }).save();
    }
  };
}
