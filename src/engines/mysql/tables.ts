import {
  CLAIMS_SUFFIX,
  ConfigError,
  foreignDataError,
  quote,
  sqlTableNames,
  type SqlTableOptions,
  type SqlTables,
} from "../kit/index.js";
import type { Run, Sessions } from "./client.js";
import { describeTable, type Description } from "./description.js";
import { errorNumberOf, NO_SUCH_DATABASE, NO_SUCH_TABLE } from "./errors.js";
import { identifier, nameLiteral } from "./sql.js";

/** Where the engine keeps its tables. */
export interface MySqlTableOptions extends SqlTableOptions {
  /** Created if it is missing. By default, the connection's database. */
  database?: string;
}

const MAX_NAME_LENGTH = 64;
const MAX_OTHER_NAMES = 500;

// Binary columns compare by byte. Each holds the longest value that Stopover allows, so none is ever cut short.
const COLLECTION = "collection varbinary(100)";
const KEY = "doc_key varbinary(500)";
const ENTRY_COLUMNS = [COLLECTION, "name varbinary(200)", "value varbinary(500)", KEY];
const ROWS = {
  columns: [
    COLLECTION,
    KEY,
    "token varbinary(72)",
    "stamp varbinary(32)",
    "entries mediumblob",
    // LENGTH(body) would read the body.
    "body_bytes int",
    "body longblob",
  ],
  primaryKey: "collection, doc_key",
  otherKeys: ", KEY by_stamp (collection, stamp, doc_key)",
};
const DEFINITIONS: Record<keyof SqlTables, typeof ROWS> = {
  documents: ROWS,
  locks: ROWS,
  records: ROWS,
  entries: { columns: ENTRY_COLUMNS, primaryKey: "collection, name, value, doc_key", otherKeys: "" },
  claims: { columns: ENTRY_COLUMNS, primaryKey: "collection, name, value", otherKeys: "" },
};
const ROLES = Object.keys(DEFINITIONS) as (keyof SqlTables)[];

function flawOf(name: unknown, maxLength = MAX_NAME_LENGTH - CLAIMS_SUFFIX.length): string | undefined {
  const isValid =
    typeof name === "string" && name.length <= maxLength && !/^$|\s$|[\0\ud800-\udfff]/.test(name);
  return isValid
    ? undefined
    : `a name of 1 to ${maxLength} characters, with no NUL, no emoji and no space at its end`;
}

/** The tables' names, and how to create and check them. */
export class Layout {
  /** Quoted and qualified. */
  readonly tables: SqlTables;
  readonly #names: SqlTables;
  readonly #database: string | undefined;
  /** The database's name, as an expression. */
  readonly #schema: string;

  constructor(options: MySqlTableOptions) {
    this.#names = sqlTableNames("mySqlEngine", options, flawOf);
    // Whether case tells two tables apart depends on the server.
    if (new Set(ROLES.map((role) => this.#names[role].toLowerCase())).size < ROLES.length) {
      throw new ConfigError("Two table options of mySqlEngine name the same table. Give each its own name.");
    }
    if (options.database !== undefined) {
      const flaw = flawOf(options.database, MAX_NAME_LENGTH);
      if (flaw) throw new ConfigError(`The option database of mySqlEngine must be ${flaw}.`);
      this.#database = identifier(options.database);
    }
    this.#schema = options.database === undefined ? "DATABASE()" : nameLiteral(options.database);
    const prefix = this.#database ? `${this.#database}.` : "";
    this.tables = { ...this.#names };
    for (const role of ROLES) this.tables[role] = prefix + identifier(this.#names[role]);
  }

  /** Runs DDL only if a table is missing, so that a user without CREATE can work. */
  async create(sessions: Sessions, characterSet: string): Promise<void> {
    if (!characterSet.startsWith("utf8") && /[^\0-\x7f]/.test(Object.values(this.tables).join())) {
      throw new ConfigError(
        `A ${characterSet} connection may garble the names given to mySqlEngine. Use ASCII names, or the charset utf8mb4.`,
      );
    }
    const missing: (keyof SqlTables)[] = [];
    for (const role of ROLES) if (!(await sessions.use((run) => this.#exists(run, role)))) missing.push(role);
    for (const role of missing) {
      const { columns, primaryKey, otherKeys } = DEFINITIONS[role];
      const create = `CREATE TABLE IF NOT EXISTS ${this.tables[role]}
        (${columns.join(" NOT NULL, ")} NOT NULL, PRIMARY KEY (${primaryKey})${otherKeys})
        ENGINE = InnoDB ROW_FORMAT = DYNAMIC`;
      // DDL would commit an open transaction of the application's. This refuses to start inside one.
      await sessions.transaction(async (run) => {
        try {
          await run(create);
        } catch (error) {
          if (errorNumberOf(error) !== NO_SUCH_DATABASE || !this.#database) throw error;
          await run(`CREATE DATABASE IF NOT EXISTS ${this.#database}`);
          await run(create);
        }
      });
    }
  }

  /** Refuses tables that were changed so that rows could be missed, doubled or written without a lock. */
  async check(run: Run): Promise<void> {
    for (const role of ROLES) {
      const { isTemporary, isInnoDb, primaryKey } = await this.#describe(run, role);
      const table = `The MySQL table ${quote(this.#names[role])}`;
      if (isTemporary) {
        throw new ConfigError(
          `${table} is hidden by a temporary table on the engine's connection. Drop that one.`,
        );
      }
      const expected = DEFINITIONS[role].primaryKey;
      if (primaryKey !== expected) {
        throw new ConfigError(
          `${table} no longer has the primary key (${expected}), which tells its rows apart. Restore that key.`,
        );
      }
      if (!isInnoDb && !(await this.#hasTransactions(run, role))) {
        throw new ConfigError(
          `${table} has a storage engine without transactions, which can lose writes. Alter it to ENGINE = InnoDB.`,
        );
      }
    }
  }

  /** The database's tables and views, but for the engine's own. */
  async otherNames(run: Run): Promise<string[]> {
    const found = await run<[string]>(`SELECT CONVERT(CONVERT(table_name USING utf8mb4) USING binary)
      FROM information_schema.tables WHERE table_schema = ${this.#schema} ORDER BY 1 LIMIT ${MAX_OTHER_NAMES}`);
    const own = Object.values(this.#names);
    return found.flat().filter((name) => !own.includes(name));
  }

  async #hasTransactions(run: Run, role: keyof SqlTables): Promise<boolean> {
    const found =
      await run(`SELECT 1 FROM information_schema.tables JOIN information_schema.engines USING (engine)
      WHERE table_schema = ${this.#schema} AND table_name = ${nameLiteral(this.#names[role])}
      AND transactions = 'YES' AND savepoints = 'YES' LIMIT 1`);
    return found.length > 0;
  }

  async #exists(run: Run, role: keyof SqlTables): Promise<boolean> {
    try {
      await this.#describe(run, role);
      return true;
    } catch (error) {
      if ([NO_SUCH_TABLE, NO_SUCH_DATABASE].includes(errorNumberOf(error))) return false;
      throw error;
    }
  }

  /** Throws unless the table has the engine's columns. */
  async #describe(run: Run, role: keyof SqlTables): Promise<Description> {
    const description = await describeTable(run, this.tables[role]);
    if (description.columns.join() === DEFINITIONS[role].columns.join()) return description;
    const name = quote(this.#names[role]);
    throw foreignDataError(
      description.isView
        ? `The table ${name} is a view, and so`
        : `The table ${name} has other columns, and so`,
      "Give mySqlEngine another database or table names",
    );
  }
}
