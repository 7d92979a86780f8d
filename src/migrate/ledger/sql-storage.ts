import { nanoid } from "nanoid";
import { ConfigError, LimitError } from "../../errors.js";
import { excerpt } from "../../support/text.js";
import type { Entry, LedgerStorage, Swap } from "./storage.js";

export type Value = string | number | null;

/** Builds a statement. `bind` gives what stands for a value in it, and is called in the order of the text. */
export type Sql = (bind: (value: Value) => string) => string;

/** Resolves to whether a row was changed. A key that is taken is `false`, and no error. */
export type Write = (sql: Sql) => Promise<boolean>;

/** The tables' names, quoted and qualified. */
export interface LedgerTables {
  entries: string;
  lease: string;
}

/** What differs between the databases that share this storage. Each call is one statement, atomic by itself. */
export interface SqlLedger extends LedgerTables {
  /** The database's clock in epoch milliseconds, as an expression. */
  now: string;
  /** Rows of text. */
  select: (sql: Sql) => Promise<(string | null)[][]>;
  write: Write;
}

export const MAX_NAME_CHARACTERS = 255;

const COLUMNS = {
  entries: ["name", "state", "sequence", "checksum", "is_atomic", "error", "changed_at", "token"],
  lease: ["name", "holder", "renewed_at"],
} as const;

/** The type of each column, in a database's own words. */
export type ColumnTypes = Record<(typeof COLUMNS)[keyof LedgerTables][number], string>;

type EntryRow = [string, string, string, string, string, string | null, string, string];

/** Overrides MySQL's sql_select_limit. */
const ALL_ROWS = `LIMIT ${Number.MAX_SAFE_INTEGER}`;
const LEASE = "name = 'lease'";

/**
 * The CREATE TABLE statements for what is missing, given the columns that each table was found with. Both are
 * judged before either is created, so nothing is left beside another program's table.
 */
export function missingTables(
  strategy: string,
  tables: LedgerTables,
  found: Record<keyof LedgerTables, readonly unknown[]>,
  types: ColumnTypes,
): string[] {
  // The lease has the longer name, so it goes first: if that is too long, nothing is created.
  return (["lease", "entries"] as const).flatMap((role) => {
    if (found[role].join() === COLUMNS[role].join()) return [];
    if (found[role].length > 0) {
      throw new ConfigError(
        `The table ${tables[role]} is not Stopover's ledger. Give ${strategy} another table.`,
      );
    }
    const columns = COLUMNS[role].map(
      (column) => `${column} ${types[column]}${column === "error" ? "" : " NOT NULL"}`,
    );
    return `CREATE TABLE IF NOT EXISTS ${tables[role]} (${columns.join(", ")}, PRIMARY KEY (name))`;
  });
}

export function swapThrough(write: Write, { entries }: LedgerTables): Swap {
  return async ({ name, state, sequence, checksum, isAtomic, error, changedAt, token }, expected) => {
    // Outside its strict mode, MySQL would cut the name short.
    if (Array.from(name).length > MAX_NAME_CHARACTERS) {
      throw new LimitError(
        `The name ${excerpt(name)} has more than ${MAX_NAME_CHARACTERS} characters. Rename the file.`,
      );
    }
    const values = [name, state, sequence, checksum, Number(isAtomic), error, changedAt, token];
    return write((bind) => {
      const bound = values.map(bind);
      if (expected === undefined)
        return `INSERT INTO ${entries} (${COLUMNS.entries.join(", ")}) VALUES (${bound.join(", ")})`;
      const changes = COLUMNS.entries.map((column, n) => `${column} = ${bound[n] as string}`).join(", ");
      return `UPDATE ${entries} SET ${changes} WHERE name = ${bind(name)} AND token = ${bind(expected)}`;
    });
  };
}

function toEntry([name, state, sequence, checksum, isAtomic, error, changedAt, token]: EntryRow): Entry {
  return {
    name,
    state: state as Entry["state"],
    sequence: Number(sequence),
    checksum,
    isAtomic: isAtomic === "1",
    error,
    changedAt: Number(changedAt),
    token,
  };
}

/** A ledger in two tables, by statements that MySQL, MariaDB and SQLite all understand. */
export function sqlStorage(ledger: SqlLedger): LedgerStorage {
  const { entries, lease, now, select, write } = ledger;
  const finds = async (where: Sql): Promise<boolean> =>
    (await select((bind) => `SELECT name FROM ${lease} WHERE ${where(bind)} LIMIT 1`)).length > 0;
  const updates = (changes: Sql, where: Sql): Promise<boolean> =>
    write((bind) => `UPDATE ${lease} SET ${changes(bind)} WHERE ${where(bind)}`);
  const isLeased = (ttlMs: number): Promise<boolean> =>
    finds((bind) => `${LEASE} AND holder <> 'nobody' AND ${now} - renewed_at < ${bind(ttlMs)}`);

  return {
    isLeased,
    swap: swapThrough(write, ledger),
    async list() {
      const rows = await select(() => `SELECT ${COLUMNS.entries.join(", ")} FROM ${entries} ${ALL_ROWS}`);
      return (rows as EntryRow[]).map(toEntry);
    },
    async acquire(ttlMs) {
      // Whoever waits only reads, and so does not compete with the holder for SQLite's one write lock.
      if (await isLeased(ttlMs)) return undefined;
      const holder = nanoid();
      const isAcquired =
        (await updates(
          (bind) => `holder = ${bind(holder)}, renewed_at = ${now}`,
          (bind) => `${LEASE} AND (holder = 'nobody' OR ${now} - renewed_at >= ${bind(ttlMs)})`,
        )) || (await write((bind) => `INSERT INTO ${lease} VALUES ('lease', ${bind(holder)}, ${now})`));
      if (!isAcquired) return undefined;
      const isHeld: Sql = (bind) => `${LEASE} AND holder = ${bind(holder)}`;
      return {
        // Without FOUND_ROWS, MySQL does not count a renewal within the same millisecond.
        renew: async () => (await updates(() => `renewed_at = ${now}`, isHeld)) || finds(isHeld),
        // The row stays, because InnoDB deadlocks those who race to insert a key that was just deleted.
        release: () => updates(() => "holder = 'nobody'", isHeld),
      };
    },
    // Rows of the lease's table, so that a user who may not create a table can add them.
    marks: {
      add: (mark) => write((bind) => `INSERT INTO ${lease} VALUES (${bind(`mark:${mark}`)}, 'nobody', 0)`),
      has: (mark) => finds((bind) => `name = ${bind(`mark:${mark}`)}`),
      remove: (mark) => write((bind) => `DELETE FROM ${lease} WHERE name = ${bind(`mark:${mark}`)}`),
    },
  };
}
