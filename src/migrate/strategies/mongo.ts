import { ConfigError } from "../../errors.js";
import { type MongoDb, mongoStorage } from "../ledger/mongo-storage.js";
import { sessionsAdding } from "../sessions/session.js";
import { readCollection } from "../takeover/tables.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkOptions, DEFAULT_LEDGER, type LedgerOptions } from "./options.js";

/** Options of `MongoStrategy`. */
export interface MongoStrategyOptions extends LedgerOptions {
  /** A `Db` of the mongodb package, as from `client.db("app")`. */
  database: MongoDb;
  /** Default `stopover_migration_files`. The lease is in a collection of this name with `_lease` added. */
  collection?: string;
}

/** Keeps its ledger in MongoDB, and gives files the database as `db`. It calls `up(db, client)` as migrate-mongo does. */
export class MongoStrategy extends LedgerStrategy {
  constructor(options: MongoStrategyOptions) {
    checkOptions("MongoStrategy", options, ["database", "collection"]);
    const { database, collection = DEFAULT_LEDGER } = options;
    if (typeof (database as Partial<MongoDb> | undefined)?.collection !== "function") {
      throw new ConfigError(
        'The option database of MongoStrategy must be a Db, as from new MongoClient(url).db("app").',
      );
    }
    if (typeof collection !== "string" || !/^[^$\0]{1,100}$/.test(collection)) {
      throw new ConfigError(
        "The option collection of MongoStrategy must be a name of 1 to 100 characters, with no $.",
      );
    }
    super(
      {
        storage: () => mongoStorage(database, collection),
        addition: { field: "db", type: "Db", from: "mongodb" },
        sessions: sessionsAdding({ db: database }),
        readTable: (name) => readCollection(database, name),
      },
      options,
    );
  }
}
