import { backOff } from "../kit/index.js";
import { contentionError, type Cql } from "./client.js";
import { fateOf, type Pointer, type StoredPointer } from "./pointers.js";
import type { Rows } from "./rows.js";
import type { Tables } from "./tables.js";

const WHERE = "WHERE collection = ? AND name = ? AND value = ?";
const MAX_TAKEOVERS = 20;

/** One collection's unique values. A claim changes hands only when it is dead, so none has two owners. */
export class Claims {
  readonly #table: string;

  constructor(
    private readonly cql: Cql,
    tables: Tables,
    private readonly collection: string,
    private readonly rows: Rows,
  ) {
    this.#table = tables.of("claims");
  }

  /** Resolves to the key of the row that owns the value, or to `undefined` once the claim is the caller's. */
  async take(claim: StoredPointer, patienceMs: number): Promise<string | undefined> {
    let holder: StoredPointer | undefined;
    for (let takeovers = 0; takeovers < MAX_TAKEOVERS; takeovers++) {
      // The other two conditions are there to have the holder's columns returned.
      const { applied, found } = await this.cql.transact(
        `UPDATE ${this.#table} SET key = ?, id = ?, base = ? ${WHERE} IF key = ? AND id = ? AND base = ?`,
        [...columnsOf(claim), this.collection, claim.name, claim.value, ...columnsOf(holder)],
      );
      if (applied) return undefined;
      const { key, id, base } = found as Partial<StoredPointer>;
      holder = key && id && base ? { ...claim, key, id, base } : undefined;
      if (holder && (await this.#isLive(holder, patienceMs))) return holder.key;
    }
    throw contentionError();
  }

  async release({ name, value, key, id }: Pointer): Promise<void> {
    const query = `DELETE FROM ${this.#table} ${WHERE} IF key = ? AND id = ?`;
    await this.cql.transact(query, [this.collection, name, value, key, id]);
  }

  /** Waits for a holder that is still writing. One that takes too long is fenced off, dead or not. */
  async #isLive(holder: StoredPointer, patienceMs: number): Promise<boolean> {
    const deadline = performance.now() + patienceMs;
    for (let polls = 1; ; polls++) {
      // Not serial, which would contend with the very swap that is awaited.
      const state = await this.rows.state(holder.key);
      const fate = fateOf(holder, state);
      if (!state || fate !== "pending") return fate === "live";
      if (performance.now() >= deadline) {
        await this.rows.fence(holder.key, state);
        return fateOf(holder, await this.rows.state(holder.key, "serial")) !== "dead";
      }
      await backOff(polls, 5, 200);
    }
  }
}

function columnsOf(claim: StoredPointer | undefined): (string | null)[] {
  return claim ? [claim.key, claim.id, claim.base] : [null, null, null];
}
