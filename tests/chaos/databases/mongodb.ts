import { MongoClient } from "mongodb";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS } from "./database.js";

export const mongoDb: Database = {
  durability: {},
  connect(port, name) {
    // By default a standalone server acknowledges a write before it is in the journal.
    const client = new MongoClient(`mongodb://${HOST}:${port}/?directConnection=true&journal=true`);
    const database = client.db(name);
    const rowsOf = async (table: string, collection: string) =>
      (await database.collection(table).find({ collection }).toArray()).map((row) => ({
        key: String(row._id).slice(collection.length + 1),
        doc: row.doc ?? JSON.parse(row.json),
        indexes: Object.entries<string>(row.indexes ?? {}),
        claims: (row.claims ?? []) as string[],
      }));
    return {
      engine: mongoDbEngine({ database }),
      async readRaw() {
        const documents = await rowsOf("stopover_documents", COLLECTION);
        return {
          documents,
          entries: documents
            .flatMap(({ indexes }) => indexes)
            .map(([field, position]) => {
              const [value = "", key = ""] = position.split("\0");
              return { name: field.slice(COLLECTION.length + 1), value, key };
            }),
          claims: documents.flatMap(({ key, claims }) =>
            claims.map((claim) => {
              const [, name = "", value = ""] = claim.split("/");
              return { name, value, key };
            }),
          ),
          locks: await rowsOf("stopover_metadata", LOCKS),
        };
      },
      destroy: () => database.dropDatabase(),
      close: () => client.close(),
    };
  },
};
