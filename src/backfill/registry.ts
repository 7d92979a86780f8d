import type { QueryEngine } from "../engines/contract.js";
import { StorageFormatError, UnavailableError } from "../errors.js";
import { RESERVED_PREFIX } from "../limits.js";
import { backOff, KeyedQueue } from "../support/async.js";
import type { Checkpoints } from "./checkpoints.js";
import type { HistoryRecord } from "./history.js";
import type { Run } from "./run.js";
import type { StepRecord } from "./step-log.js";

const NAME = `${RESERVED_PREFIX}_registry`;
const FORMAT = 1;
/** A change takes a few requests. This is how long a process that dies in one holds up the others. */
const LOCK_TTL_MS = 5000;
/** About a minute of waiting. A deadline would also count the time that this process was stalled. */
const MAX_ATTEMPTS = 480;

/** The one record that lists the active runs. */
export interface RegistryRecord {
  format: number;
  /** How many runs have ended. */
  ended: number;
  runs: Run[];
  /** Ended runs that may not be in the history yet. */
  unfiled: HistoryRecord[];
  /** At most one for each model. */
  steps?: StepRecord[];
}

/** The registry is the checkpoint of a reserved lock, so it works on any engine and a stalled writer is fenced. */
export class Registry {
  readonly #queue = new KeyedQueue();

  constructor(
    private readonly engine: Pick<QueryEngine<never>, "migration">,
    private readonly checkpoints: Checkpoints,
  ) {}

  async read(): Promise<RegistryRecord> {
    const text = await this.checkpoints.load(NAME);
    if (text === null) return { format: FORMAT, ended: 0, runs: [], unfiled: [] };
    const record = JSON.parse(text) as RegistryRecord;
    if (record.format === FORMAT) return record;
    throw new StorageFormatError(
      "The list of active runs was written by a newer version of Stopover. Upgrade the stopover package.",
    );
  }

  /** Saves what `edit` changes in the record. `edit` runs again if the lock is lost meanwhile. */
  change<T>(edit: (record: RegistryRecord) => T | Promise<T>): Promise<T> {
    return this.#queue.run(NAME, async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const changed = await this.#tryChange(edit);
        if (changed) return changed.result;
        await backOff(attempt, 4, 250);
      }
      throw new UnavailableError(
        "The list of active runs stayed locked for a minute. Check that the database is not overloaded, then try again.",
      );
    });
  }

  async #tryChange<T>(edit: (record: RegistryRecord) => T | Promise<T>): Promise<{ result: T } | undefined> {
    const lock = await this.engine.migration.acquireLock(NAME, { ttl: LOCK_TTL_MS });
    if (!lock) return undefined;
    try {
      const record = await this.read();
      const before = JSON.stringify(record);
      const result = await edit(record);
      if (JSON.stringify(record) === before) return { result };
      return (await this.checkpoints.save(lock, JSON.stringify(record))) ? { result } : undefined;
    } finally {
      await this.checkpoints.release(lock);
    }
  }
}
