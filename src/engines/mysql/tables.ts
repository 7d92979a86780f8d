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
import { errorNumberOf, NO_SUCH_DATABASE, NO_SUCH_TABLE } from "./errors.js";
import { identifier } from "./sql.js";

/** Where the engine keeps its tables. */
export interface MySqlTableOptions extends SqlTableOptions {
  /** Created if it is missing. By default, the connection's database. */
  database?: string;
}

const MAX_NAME_LENGTH = 64;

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
  keys: "PRIMARY KEY (collection, doc_key), KEY by_stamp (collection, stamp, doc_key)",
};
const DEFINITIONS: Record<keyof SqlTables, typeof ROWS> = {
  documents: ROWS,
  locks: ROWS,
  records: ROWS,
  entries: { columns: ENTRY_COLUMNS, keys: "PRIMARY KEY (collection, name, value, doc_key)" },
  claims: { columns: ENTRY_COLUMNS, keys: "PRIMARY KEY (collection, name, value)" },
};
const ROLES = Object.keys(DEFINITIONS) as (keyof SqlTables)[];

function flawOf(name: unknown, maxLength = MAX_NAME_LENGTH - CLAIMS_SUFFIX.length): string | undefined {
  const isValid =
    typeof name === "string" && name.length <= maxLength && !/^$|\s$|[\0\ud800-\udfff]/.test(name);
  return isValid
    ? undefined
    : `a name of 1 to ${maxLength} characters, with no NUL, no emoji and no space at its end`;
}

/** The tables' names, and how to create them. */
export class Layout {
  /** Quoted and qualified. */
  readonly tables: SqlTables;
  readonly #names: SqlTables;
  readonly #database: string | undefined;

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
      const { columns, keys } = DEFINITIONS[role];
      const create = `CREATE TABLE IF NOT EXISTS ${this.tables[role]}
        (${columns.join(" NOT NULL, ")} NOT NULL, ${keys}) ENGINE = InnoDB ROW_FORMAT = DYNAMIC`;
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

  async #exists(run: Run, role: keyof SqlTables): Promise<boolean> {
    let found: [name: string, type: string][];
    try {
      found = await run(`SHOW COLUMNS FROM ${this.tables[role]}`);
    } catch (error) {
      if ([NO_SUCH_TABLE, NO_SUCH_DATABASE].includes(errorNumberOf(error))) return false;
      throw error;
    }
    // Only MariaDB shows an integer's display width.
    const columns = found.map(([name, type]) => `${name} ${type.replace("int(11)", "int")}`);
    if (columns.join() === DEFINITIONS[role].columns.join()) return true;
    throw foreignDataError(
      `The table ${quote(this.#names[role])}`,
      "Give mySqlEngine another database or table names",
    );
  }
}
