/** The part of a better-sqlite3 statement that the engine uses. */
export interface SqliteStatement {
  run(...values: unknown[]): { changes: number };
  get(...values: unknown[]): unknown;
  all(...values: unknown[]): unknown[];
  iterate(...values: unknown[]): IterableIterator<unknown>;
}

/** The part of a better-sqlite3 database that the engine uses. */
export interface SqliteDatabase {
  readonly inTransaction?: boolean;
  prepare(sql: string): SqliteStatement;
  exec(sql: string): unknown;
  transaction(body: () => unknown): { immediate(): unknown };
  close(): unknown;
}
