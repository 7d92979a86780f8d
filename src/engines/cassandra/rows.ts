import { chunk, mapConcurrently, type Row, storageAreaOf } from "../kit/index.js";
import { CONCURRENCY, type Cql, type ReadLevel } from "./client.js";
import { newId, type Pointer, type RowState, slotsOf } from "./pointers.js";
import type { Tables } from "./tables.js";

interface Columns {
  key: string;
  version: string;
  write_token: string | null;
  stamp: string;
  index_entries: string;
  pointer_ids: string;
}

const STATE_COLUMNS = "key, version, write_token, stamp, index_entries, pointer_ids";
const WHERE = "WHERE collection = ? AND key = ?";
const KEYS_PER_SELECT = 20;
const ROWS_PER_PAGE = 1000;

function toState({ key, version, write_token: token, stamp, ...columns }: Columns): RowState {
  if (token === null) return { version, pointers: [] };
  const head = { key, token, stamp, entries: columns.index_entries };
  const ids = columns.pointer_ids.split(" ");
  return {
    version,
    head,
    pointers: slotsOf(head).map((slot, n) => ({ ...slot, key, id: ids[n] as string })),
  };
}

/** One collection's rows. Each is a partition that only lightweight transactions change. */
export class Rows {
  readonly #table: string;

  constructor(
    private readonly cql: Cql,
    tables: Tables,
    private readonly collection: string,
  ) {
    this.#table = tables.of(storageAreaOf(collection) === "documents" ? "documents" : "metadata");
  }

  async state(key: string, level?: ReadLevel): Promise<RowState | undefined> {
    const query = `SELECT ${STATE_COLUMNS} FROM ${this.#table} ${WHERE}`;
    return (await this.cql.select<Columns>(query, [this.collection, key], level)).map(toState)[0];
  }

  async states(keys: readonly string[]): Promise<Map<string, RowState>> {
    const query = `SELECT ${STATE_COLUMNS} FROM ${this.#table} WHERE collection = ? AND key IN ?`;
    const found = await mapConcurrently(chunk([...new Set(keys)], KEYS_PER_SELECT), CONCURRENCY, (some) =>
      this.cql.select<Columns>(query, [this.collection, some]),
    );
    return new Map(found.flat().map((columns) => [columns.key, toState(columns)]));
  }

  /** This collection's part of one page of the whole table, which is the only way to a row without an entry. */
  async walk(pageState?: string): Promise<{ states: RowState[]; next: string | undefined }> {
    const query = `SELECT collection, ${STATE_COLUMNS} FROM ${this.#table}`;
    const options = { fetchSize: ROWS_PER_PAGE, pageState };
    const page = await this.cql.page(query, [], options);
    const rows = page.rows as (Columns & { collection: string })[];
    return {
      states: rows.filter(({ collection }) => collection === this.collection).map(toState),
      next: page.next,
    };
  }

  async read(key: string, level?: ReadLevel): Promise<(RowState & { row?: Row }) | undefined> {
    const [columns] = await this.cql.select<Columns & { body: string; body_token: string | null }>(
      `SELECT ${STATE_COLUMNS}, body, body_token FROM ${this.#table} ${WHERE}`,
      [this.collection, key],
      level,
    );
    if (!columns) return undefined;
    // Read repair copies only the columns that were read. So while a swap is half committed, a quorum can have
    // its token with the previous body; a serial read finishes the commit.
    if (columns.body_token !== columns.write_token && level !== "serial") return this.read(key, "serial");
    const state = toState(columns);
    return { ...state, row: state.head && { ...state.head, body: columns.body } };
  }

  /**
   * Gives an absent row a version, or resolves to `undefined` if there is a document. "Absent" would not do as a
   * condition: it comes true again after a delete, when the pointers of a slow writer may be gone.
   */
  async reserve(key: string): Promise<RowState | undefined> {
    const version = newId();
    const { applied, found } = await this.cql.transact(
      `UPDATE ${this.#table} SET version = ? ${WHERE} IF version = null AND write_token = null`,
      [version, this.collection, key],
    );
    if (applied) return { version, pointers: [] };
    // Racing creators share a reservation, and the swap decides between them.
    return found.write_token ? undefined : { version: found.version as string, pointers: [] };
  }

  async swap(
    key: string,
    base: string,
    row: Row | null,
    pointers: readonly Pointer[] = [],
  ): Promise<boolean> {
    const condition = [this.collection, key, base];
    if (!row)
      return (await this.cql.transact(`DELETE FROM ${this.#table} ${WHERE} IF version = ?`, condition))
        .applied;
    const ids = pointers.map(({ id }) => id).join(" ");
    const { applied } = await this.cql.transact(
      `UPDATE ${this.#table} SET version = ?, write_token = ?, stamp = ?, index_entries = ?, pointer_ids = ?,
       body = ?, body_token = ? ${WHERE} IF version = ?`,
      [newId(), row.token, row.stamp, row.entries, ids, row.body, row.token, ...condition],
    );
    return applied;
  }

  /** Once this resolves, no swap from `state` can land; if to `true`, none has. A document keeps its token. */
  async fence(key: string, { version, head }: RowState): Promise<boolean> {
    const query = `UPDATE ${this.#table} SET version = ? ${WHERE} IF version = ?`;
    if (!head) return this.swap(key, version, null);
    return (await this.cql.transact(query, [newId(), this.collection, key, version])).applied;
  }
}
