import {
  backOff,
  chunk,
  judgeWrite,
  mapConcurrently,
  messageOf,
  type RowWrite,
  type WriteOutcome,
} from "../kit/index.js";
import {
  type Batch,
  commitOnce,
  type FirestoreDatabase,
  NO_ANSWER,
  STATUS,
  statusOf,
  withDeadline,
} from "./client.js";
import { type Layout, toFields } from "./layout.js";
import type { Reader, Version } from "./reader.js";

/** A commit is all or nothing, so one conflict sends all its rows again. */
const ROWS_PER_COMMIT = 20;
const DOCUMENTS_PER_COMMIT = 500;
const COMMITS_AT_ONCE = 10;
const MAX_STALLS = 6;

/** After these nothing of a commit is applied, and reading tells which rows were in its way. */
const REFUSED = new Set<unknown>([
  STATUS.invalidArgument,
  STATUS.notFound,
  STATUS.alreadyExists,
  STATUS.failedPrecondition,
  STATUS.aborted,
]);

type Versions = Map<string, Version | undefined>;

/** One call of `Driver.write`: atomic commits with preconditions, and no transaction that would hold locks. */
export class BatchWriter {
  readonly #outcomes = new Map<RowWrite, WriteOutcome>();
  #failure: WriteOutcome | undefined;

  constructor(
    private readonly database: FirestoreDatabase,
    private readonly layout: Layout,
    private readonly reader: Reader,
    private readonly collection: string,
  ) {}

  async write(writes: readonly RowWrite[]): Promise<WriteOutcome[]> {
    const weigh = ({ claims }: RowWrite): number => 1 + claims.added.length + claims.removed.length;
    await mapConcurrently(
      chunk(writes, ROWS_PER_COMMIT, DOCUMENTS_PER_COMMIT, weigh),
      COMMITS_AT_ONCE,
      async (group) => {
        try {
          if (!this.#failure) await this.#writeGroup(group);
        } catch (error) {
          // A commit that may have landed has recorded its own rows.
          this.#failure = { status: "failed", error, unapplied: true };
          for (const write of group) if (!this.#outcomes.has(write)) this.#outcomes.set(write, this.#failure);
        }
      },
    );
    return writes.map((write) => this.#outcomes.get(write) ?? (this.#failure as WriteOutcome));
  }

  async #writeGroup(group: RowWrite[]): Promise<void> {
    const versions: Versions = new Map(
      group.map(({ key, expected }) => [
        key,
        expected ? this.reader.lastSeen(this.collection, key) : undefined,
      ]),
    );
    await this.#refresh(
      versions,
      group.filter(({ key, expected }) => versions.get(key)?.token !== expected?.token),
    );
    let pending = this.#admit(group, versions, new Set());
    for (let stalls = 0; pending.length > 0;) {
      const error = await this.#commit(pending, versions);
      if (!error) return;
      // Claims first: if the same key took one meanwhile, its row then shows the conflict.
      const taken = await this.#takenClaims(pending);
      await this.#refresh(versions, pending);
      const rest = this.#admit(pending, versions, taken);
      if (rest.length === pending.length) {
        if (statusOf(error) === STATUS.invalidArgument) return this.#isolate(rest, error);
        if (++stalls === MAX_STALLS) throw error;
        await backOff(stalls, 10, 500);
      }
      pending = rest;
    }
  }

  /** Records the outcomes, or resolves to the error of a commit that was surely refused. */
  async #commit(writes: RowWrite[], versions: Versions): Promise<Error | undefined> {
    const batch = this.database.batch();
    for (const write of writes) this.#add(batch, write, versions.get(write.key));
    let outcome: WriteOutcome = { status: "written" };
    try {
      await withDeadline(commitOnce(batch));
    } catch (error) {
      if (REFUSED.has(statusOf(error))) return error as Error;
      if (statusOf(error) !== NO_ANSWER) {
        const unapplied = statusOf(error) === STATUS.resourceExhausted;
        for (const write of writes) this.#outcomes.set(write, { status: "failed", error, unapplied });
        throw error;
      }
      outcome = { status: "unknown" };
    }
    for (const write of writes) this.#outcomes.set(write, outcome);
    return undefined;
  }

  #add(batch: Batch, { key, row, entries, claims }: RowWrite, version: Version | undefined): void {
    const { database, layout, collection } = this;
    const document = database.doc(layout.row(collection, key));
    const unchanged = { lastUpdateTime: version?.updateTime };
    if (!row) batch.delete(document, unchanged);
    else if (version) batch.update(document, toFields(row, entries.all), unchanged);
    else batch.create(document, toFields(row, entries.all));
    for (const claim of claims.removed) batch.delete(database.doc(layout.claim(collection, claim)));
    for (const claim of claims.added) batch.create(database.doc(layout.claim(collection, claim)), { key });
  }

  /** Finds the row that makes a commit invalid. */
  async #isolate(writes: RowWrite[], error: Error): Promise<void> {
    if (writes.length > 1) for (const write of writes) await this.#writeGroup([write]);
    else if (!/size|too (big|large)/i.test(messageOf(error))) throw error;
    else this.#outcomes.set(writes[0] as RowWrite, { status: "too_large", error });
  }

  /** Records the writes that cannot succeed, and returns the others. */
  #admit(writes: RowWrite[], versions: Versions, taken: Set<string>): RowWrite[] {
    return writes.filter((write) => {
      const outcome = judgeWrite(write, versions.get(write.key)?.token, (claim) =>
        taken.has(this.layout.claim(this.collection, claim)) ? "" : undefined,
      );
      if (outcome.status !== "written") this.#outcomes.set(write, outcome);
      return outcome.status === "written";
    });
  }

  async #refresh(versions: Versions, writes: RowWrite[]): Promise<void> {
    const keys = writes.map(({ key }) => key);
    const heads = await this.reader.readHeads(this.collection, keys);
    for (const key of keys) versions.delete(key);
    for (const head of heads) versions.set(head.key, head);
  }

  async #takenClaims(writes: RowWrite[]): Promise<Set<string>> {
    const paths = writes.flatMap(({ claims }) =>
      claims.added.map((claim) => this.layout.claim(this.collection, claim)),
    );
    const snapshots = await this.reader.getAll(paths);
    return new Set(paths.filter((_, position) => snapshots[position]?.exists));
  }
}
