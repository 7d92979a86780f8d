import { ConfigError } from "../../errors.js";
import { sqliteStorage } from "../ledger/sqlite-storage.js";
import type { LedgerStorage } from "../ledger/storage.js";
import { bindKnex } from "../scripts/knex.js";
import { sqliteSessions, type SqliteStrategyDatabase } from "../sessions/sqlite.js";
import { SQLITE } from "../sql/dialects.js";
import { readSqliteTable } from "../takeover/tables.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkName, checkSqlOptions, DEFAULT_LEDGER, type SqlStrategyOptions } from "./options.js";

const NAME = "SqliteStrategy";

/** Options of `SqliteStrategy`. */
export interface SqliteStrategyOptions extends SqlStrategyOptions {
  /** A better-sqlite3 database. Whatever else writes through it while a script runs joins that script's transaction. */
  database: SqliteStrategyDatabase;
}

/** Keeps its ledger in SQLite, and runs `.sql` files too. A file and its ledger row commit together. */
export class SqliteStrategy extends LedgerStrategy {
  constructor(options: SqliteStrategyOptions) {
    checkSqlOptions(NAME, options, ["database"]);
    const { database, table = DEFAULT_LEDGER, placeholders } = options;
    if (typeof (database as Partial<SqliteStrategyDatabase> | undefined)?.inTransaction !== "boolean")
      throw new ConfigError(
        'The option database of SqliteStrategy must be from better-sqlite3, as in new Database("app.db").',
      );
    checkName(NAME, "table", table, 200);

    let opened: LedgerStorage | undefined;
    const storage = (): LedgerStorage => (opened ??= sqliteStorage(database, table));
    super(
      {
        storage,
        knex: bindKnex(options.knex, NAME, ["better-sqlite3"]),
        sql: { dialect: SQLITE, placeholders },
        addition: { field: "client", type: "Database", from: "better-sqlite3" },
        sessions: sqliteSessions(database, () => storage().swap, options),
        readTable: async (name) => readSqliteTable(database, name),
      },
      options,
    );
  }
}
