import { randomUUID } from "node:crypto";
import type * as MongooseModule from "mongoose";
import { onTestFinished } from "vitest";
import { z } from "zod";
import { model, type ModelOptions } from "../../src/index.js";
import { stampVersion } from "../../src/mongoose/index.js";
import { urlOf } from "../engines/mongodb/place.js";

export type Mongoose = typeof MongooseModule.default;
export type Fields = Record<string, unknown>;

/** Version 2 has the price in cents, so a step that runs twice shows. */
export function priceModel(name = "item", options: ModelOptions = {}) {
  const shape = z.object({ price: z.number() });
  return model(name, { versionField: "sv", ...options })
    .schema(1, shape)
    .schema(2, shape, {
      migrate: ({ price }) => ({ price: price * 100 }),
      revert: ({ price }) => ({ price: price / 100 }),
    })
    .build();
}

/** An application with a connection and a database of its own. */
export async function openApplication(mongoose: Mongoose) {
  const dbName = `mongoose_${randomUUID().slice(0, 8)}`;
  const connection = await mongoose.createConnection(urlOf(), { dbName, autoIndex: false }).asPromise();
  onTestFinished(async () => {
    await connection.dropDatabase();
    await connection.close();
  });
  const database = connection.db!;
  const items = database.collection<{ _id: string } & Fields>("items");
  const schemaOf = (paths: Fields = {}, options: Fields = {}) =>
    new mongoose.Schema<Fields>({ _id: String, name: String, price: Number, ...paths } as never, {
      autoCreate: false,
      ...options,
    });
  const compile = (schema: MongooseModule.Schema) =>
    connection.model("Item", schema, "items") as unknown as MongooseModule.Model<{ _id: string } & Fields>;
  return {
    connection,
    database,
    items,
    schemaOf,
    compile,
    stamped: (options?: Fields) =>
      compile(schemaOf({}, options).plugin(stampVersion, { model: priceModel() })),
    /** One field of every stored document, by id. `"none"` where it is absent. */
    stored: async (field = "sv") =>
      Object.fromEntries(
        (await items.find().toArray()).map((doc) => [doc._id, field in doc ? doc[field] : "none"]),
      ),
  };
}
