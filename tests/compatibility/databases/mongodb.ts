import { BSON, type Document } from "mongodb";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { MongoStrategy } from "../../../src/migrate/index.js";
import { createMongoPlace } from "../../engines/mongodb/place.js";
import { dumpEach, type RawPlace } from "./database.js";

/** Keeps the BSON type of every number. */
const CANONICAL = { relaxed: false };

export function openMongoDb(): RawPlace<Document[], Document> {
  const { database, engine, destroy } = createMongoPlace();
  return {
    engine,
    destroy,
    strategy: () => new MongoStrategy({ database }),
    adoption: {
      insert: (users) =>
        database
          .collection<{ _id: string }>("users")
          .insertMany(users.map((user) => ({ _id: user.id, ...user }))),
      engine: () => mongoDbEngine({ database, adopt: { user: { collection: "users" } } }),
    },
    dump: async () =>
      dumpEach(
        (await database.collections()).map(({ collectionName }) => collectionName),
        async (name) => ({
          definition: await database.collection(name).indexes(),
          rows: (await database.collection(name).find({}, { promoteValues: false }).toArray()).map((row) =>
            BSON.EJSON.serialize(row, CANONICAL),
          ),
        }),
      ),
    async restore(tables) {
      for (const { name, definition, rows } of tables) {
        await database.command({ createIndexes: name, indexes: definition });
        const documents = rows.map((row) => BSON.EJSON.deserialize(row, CANONICAL) as Document);
        if (documents.length > 0) await database.collection(name).insertMany(documents);
      }
    },
  };
}
