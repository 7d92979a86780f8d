import type { Cql } from "./client.js";
import { newId } from "./pointers.js";
import type { Tables } from "./tables.js";

const WHERE = "WHERE collection = ? AND stamp = ?";

/**
 * The directory of one collection's stamps. A writer adds its entry and then looks here; whoever retires a stamp
 * marks it here and then looks for entries. So at least one of the two sees the other.
 */
export class Stamps {
  readonly #table: string;

  constructor(
    private readonly cql: Cql,
    tables: Tables,
    private readonly collection: string,
  ) {
    this.#table = tables.of("stamps");
  }

  /** In order: every stamp that a row has, and maybe some that are drained. */
  async list(): Promise<string[]> {
    const query = `SELECT stamp FROM ${this.#table} WHERE collection = ?`;
    return (await this.cql.select<{ stamp: string }>(query, [this.collection])).map(({ stamp }) => stamp);
  }

  /** To be called after a stamp's entry is added, and before its row is swapped. */
  async keepOpen(stamp: string): Promise<void> {
    const params = [this.collection, stamp];
    const [found] = await this.cql.select<{ state: string }>(
      `SELECT state FROM ${this.#table} ${WHERE}`,
      params,
    );
    if (found?.state === "open") return;
    await this.cql.transact(`UPDATE ${this.#table} SET state = 'open' ${WHERE} IF state != 'open'`, params);
  }

  async retire(stamp: string, isDrained: () => Promise<boolean>): Promise<void> {
    const closing = `closing ${newId()}`;
    const params = [this.collection, stamp];
    const marked = await this.cql.transact(`UPDATE ${this.#table} SET state = ? ${WHERE} IF EXISTS`, [
      closing,
      ...params,
    ]);
    if (!marked.applied || !(await isDrained())) return;
    await this.cql.transact(`DELETE FROM ${this.#table} ${WHERE} IF state = ?`, [...params, closing]);
  }
}
