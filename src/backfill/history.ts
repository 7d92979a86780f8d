import type { QueryEngine } from "../engines/contract.js";
import { RESERVED_PREFIX } from "../limits.js";
import type { MigrationHistoryEntry } from "./types.js";

const COLLECTION = `${RESERVED_PREFIX}_history`;
const INDEX = "byKind";
/** Of each kind, so that an application which runs a backfill at every start does not push out the real ones. */
const KEPT_RUNS = 100;
const PRUNE_EVERY = 10;

/** An ended run, as it is stored. */
export interface HistoryRecord {
  /** Orders runs that end within one clock tick, or on machines whose clocks differ. */
  sequence: number;
  entry: MigrationHistoryEntry;
}

type Kind = "worked" | "idle";

/** The runs that have ended. */
export class History {
  constructor(private readonly engine: Pick<QueryEngine<never>, "get" | "put" | "query" | "batchDelete">) {}

  /** A repeat changes nothing. */
  async add(record: HistoryRecord): Promise<void> {
    const { entry, sequence } = record;
    const isIdle = entry.status === "completed" && entry.totals.migrated + entry.totals.skipped === 0;
    const position = `${isIdle ? "idle" : "worked"} ${String(sequence).padStart(12, "0")}`;
    await this.engine.put(COLLECTION, entry.id, record, { [INDEX]: position });
    if (sequence % PRUNE_EVERY !== 0) return;
    for (const kind of ["worked", "idle"] as const) {
      const surplus = (await this.#newest(kind, 2 * KEPT_RUNS)).slice(KEPT_RUNS).map((old) => old.entry.id);
      if (surplus.length > 0) await this.engine.batchDelete(COLLECTION, surplus);
    }
  }

  async find(runId: string): Promise<MigrationHistoryEntry | undefined> {
    return ((await this.engine.get(COLLECTION, runId)) as HistoryRecord | null)?.entry;
  }

  /** The runs that covered any of `models`, newest first, with those that may not have been added yet. */
  async list(models: readonly string[], unfiled: readonly HistoryRecord[]): Promise<MigrationHistoryEntry[]> {
    const records = [
      ...unfiled,
      ...(await this.#newest("worked", KEPT_RUNS)),
      ...(await this.#newest("idle", KEPT_RUNS)),
    ];
    return [...new Map(records.map((record) => [record.entry.id, record])).values()]
      .sort((a, b) => b.sequence - a.sequence)
      .map(({ entry }) => entry)
      .filter((entry) => entry.models.some((name) => models.includes(name)));
  }

  async #newest(kind: Kind, limit: number): Promise<HistoryRecord[]> {
    const filter = { value: { $begins: kind } };
    const { documents } = await this.engine.query(COLLECTION, { index: INDEX, filter, sort: "desc", limit });
    return documents.map(({ doc }) => doc as HistoryRecord);
  }
}
