import {
  compareUtf8,
  type IndexEntry,
  judgeWrite,
  type Row,
  type RowWrite,
  type SqlTables,
  storageAreaOf,
  utf8Length,
  type WriteOutcome,
} from "../kit/index.js";
import type { Run } from "./client.js";
import { deletions, literal, matching, tuple, valueLists, withKeys } from "./sql.js";

// MySQL prefers a row alias to VALUES(), but MariaDB has none.
const OVERWRITE = `ON DUPLICATE KEY UPDATE ${["token", "stamp", "entries", "body_bytes", "body"]
  .map((column) => `${column} = VALUES(${column})`)
  .join(", ")}`;

type EntriesOf = (write: RowWrite) => readonly IndexEntry[];

function idOf({ name, value }: IndexEntry): string {
  return `${name}\0${value}`;
}

function keyedEntries(writes: RowWrite[], pick: EntriesOf): [name: string, value: string, key: string][] {
  return writes.flatMap((write) =>
    pick(write).map(({ name, value }): [string, string, string] => [name, value, write.key]),
  );
}

/** The statements of one batch, inside its transaction. It sends only those that the batch needs. */
export class BatchWriter {
  readonly #table: string;

  constructor(
    private readonly run: Run,
    private readonly tables: SqlTables,
    private readonly collection: string,
    /** How much data one statement may hold. */
    private readonly maxBytes: number,
  ) {
    this.#table = tables[storageAreaOf(collection)];
  }

  /** An absent row or claim cannot be locked. If a rival inserts it first, this throws a duplicate key error. */
  async write(writes: readonly RowWrite[]): Promise<WriteOutcome[]> {
    // Batches that lock their rows in one order do not deadlock.
    const sorted = writes.toSorted((a, b) => compareUtf8(a.key, b.key));
    const tokens = await this.#lockRows(sorted);
    const owners = await this.#findOwners(writes.flatMap(({ claims }) => claims.added));
    const judge = (write: RowWrite): WriteOutcome =>
      this.#checkSize(write) ?? judgeWrite(write, tokens.get(write.key), (claim) => owners.get(idOf(claim)));
    const outcomes = new Map(writes.map((write) => [write, judge(write)]));
    const accepted = sorted.filter((write) => outcomes.get(write)?.status === "written");

    const deleted = accepted.filter(({ row }) => !row).map(({ key }) => [key]);
    await this.#putRows(accepted.flatMap(({ row, expected }) => (row && !expected ? row : [])));
    await this.#putRows(
      accepted.flatMap(({ row, expected }) => (row && expected ? row : [])),
      OVERWRITE,
    );
    await this.#delete(this.#table, ["doc_key"], deleted);

    const { entries, claims } = this.tables;
    await this.#removeEntries(claims, accepted, (write) => write.claims.removed);
    await this.#addEntries(claims, accepted, (write) =>
      write.claims.added.filter((claim) => !owners.has(idOf(claim))),
    );
    await this.#removeEntries(entries, accepted, (write) => write.entries.removed);
    await this.#addEntries(
      entries,
      accepted,
      (write) => write.entries.added,
      "ON DUPLICATE KEY UPDATE name = name",
    );
    return [...outcomes.values()];
  }

  // The server would close the connection.
  #checkSize({ row }: RowWrite): WriteOutcome | undefined {
    if (!row || 3 * (row.body.length + row.entries.length) <= this.maxBytes) return undefined;
    if (utf8Length(row.body) + utf8Length(row.entries) <= this.maxBytes) return undefined;
    return {
      status: "too_large",
      error: new Error("The row does not fit in the server's max_allowed_packet."),
    };
  }

  async #lockRows(writes: RowWrite[]): Promise<Map<string, string>> {
    const tokens = new Map<string, string>();
    const keys = writes.map(({ key }) => key);
    for (const where of withKeys(this.collection, keys, this.maxBytes)) {
      const sql = `SELECT doc_key, token FROM ${this.#table} FORCE INDEX (PRIMARY) WHERE ${where} LIMIT ${keys.length} FOR UPDATE`;
      for (const [key, token] of await this.run<[string, string]>(sql)) tokens.set(key, token);
    }
    return tokens;
  }

  async #findOwners(claims: IndexEntry[]): Promise<Map<string, string>> {
    const owners = new Map<string, string>();
    const wanted = claims.map(({ name, value }) => [name, value]);
    for (const where of matching(this.collection, ["name", "value"], wanted, this.maxBytes)) {
      const sql = `SELECT name, value, doc_key FROM ${this.tables.claims} FORCE INDEX (PRIMARY) WHERE ${where} LIMIT ${claims.length}`;
      for (const [name, value, key] of await this.run<[string, string, string]>(sql))
        owners.set(idOf({ name, value }), key);
    }
    return owners;
  }

  async #putRows(rows: Row[], clause = ""): Promise<void> {
    const collection = literal(this.collection);
    let tuples: string[] = [];
    for (const { key, token, stamp, entries, body } of rows) {
      const bytes = utf8Length(body);
      if (2 * (bytes + utf8Length(entries)) <= this.maxBytes) {
        tuples.push(
          `(${collection},${literal(key)},${literal(token)},${literal(stamp)},${literal(entries)},${bytes},${literal(body)})`,
        );
        continue;
      }
      // Too long as a literal, it travels as raw bytes, in its turn.
      await this.#insert(this.#table, tuples, clause);
      tuples = [];
      const values = [this.collection, key, token, stamp, entries, String(bytes), body].map((text) =>
        Buffer.from(text),
      );
      await this.run(
        `INSERT INTO ${this.#table} VALUES (?, ?, ?, ?, ?, CONVERT(? USING ascii), ?) ${clause}`,
        values,
      );
    }
    await this.#insert(this.#table, tuples, clause);
  }

  #addEntries(table: string, writes: RowWrite[], pick: EntriesOf, clause = ""): Promise<void> {
    const tuples = keyedEntries(writes, pick).map((entry) => tuple([this.collection, ...entry]));
    // Rivals for several claims must take them in one order. Any order will do.
    return this.#insert(table, table === this.tables.claims ? tuples.sort() : tuples, clause);
  }

  #removeEntries(table: string, writes: RowWrite[], pick: EntriesOf): Promise<void> {
    return this.#delete(table, ["name", "value", "doc_key"], keyedEntries(writes, pick));
  }

  async #insert(table: string, tuples: string[], clause: string): Promise<void> {
    for (const list of valueLists(tuples, this.maxBytes))
      await this.run(`INSERT INTO ${table} VALUES ${list} ${clause}`);
  }

  async #delete(table: string, columns: string[], rows: string[][]): Promise<void> {
    for (const sql of deletions(table, this.collection, columns, rows, this.maxBytes)) await this.run(sql);
  }
}
