import type { Db, MongoClient } from "mongodb";
import type mongoose from "mongoose";
import { expectTypeOf, it } from "vitest";
import type {
  MongoDatabase,
  MongoDbAdoptOptions,
  MongoDbEngineOptions,
} from "../../../src/engines/mongodb/index.js";

it("takes a database of the mongodb package, and not its client", () => {
  expectTypeOf<Db>().toExtend<MongoDatabase>();
  expectTypeOf<MongoClient>().not.toExtend<MongoDatabase>();
});

it("takes Mongoose's database and BSON, and an entry's options", () => {
  expectTypeOf<NonNullable<mongoose.Connection["db"]>>().toExtend<MongoDatabase>();
  expectTypeOf<typeof mongoose.mongo.BSON>().toExtend<MongoDbEngineOptions["bson"]>();
  expectTypeOf({
    collection: "a",
    bump: "__v",
    touch: "at",
    match: { __t: null },
  }).toExtend<MongoDbAdoptOptions>();
  expectTypeOf({ collection: "a", match: { __t: { $ne: 1 } } }).not.toExtend<MongoDbAdoptOptions>();
});
