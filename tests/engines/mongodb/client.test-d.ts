import type { Db, MongoClient } from "mongodb";
import { expectTypeOf, it } from "vitest";
import type { MongoDatabase } from "../../../src/engines/mongodb/index.js";

it("takes a database of the mongodb package, and not its client", () => {
  expectTypeOf<Db>().toExtend<MongoDatabase>();
  expectTypeOf<MongoClient>().not.toExtend<MongoDatabase>();
});
