import { reasonOf } from "../src/migrate/setup-error.js";
import { type Database, scopeOf, type StoredRuns } from "./database.js";
import type { DashboardHost } from "./host.js";
import { type ReadingOptions, SharedReading } from "./shared-reading.js";
import type { DashboardState, RunView, WorkflowView } from "./state.js";
import { Throughput } from "./throughput.js";
import type { Workflows, WorkflowSurvey } from "./workflows.js";

export const FAILURES_PER_PAGE = 50;
/** After this long with no tab open, what was last seen of the runs says nothing about the present. */
const UNWATCHED_MS = 90_000;

const UNREACHABLE = "unreachable";

const DATABASE_TIMEOUT = {
  ms: 10_000,
  message: "The database did not answer within 10 s. Check that it is running, and its address.",
};

/** Keeps the one view of the migration that every tab gets. */
export class Monitor {
  readonly #runs: SharedReading<StoredRuns>;
  readonly #survey: SharedReading<WorkflowSurvey>;
  readonly #counts: SharedReading<NonNullable<DashboardState["counts"]["value"]>>;
  readonly #failures: SharedReading<NonNullable<DashboardState["failures"]["value"]>>;
  readonly #files: SharedReading<NonNullable<DashboardState["files"]["value"]>>;
  #throughput = new Map<string, Throughput>();
  #watchedAt = Date.now();
  #situation: string | undefined;

  constructor(
    private readonly host: DashboardHost,
    database: Database,
    workflows: Workflows,
  ) {
    const describe = (error: unknown): string => host.printable(reasonOf(error));
    const live: ReadingOptions = { describe, restMs: () => 750 };
    // However slow the question, the database spends at most a tenth of its time on it.
    const costly = (ms: number): ReadingOptions => ({ describe, restMs: (took) => Math.max(ms, 9 * took) });
    this.#runs = new SharedReading(() => database.runs(), { ...live, timeout: DATABASE_TIMEOUT });
    this.#survey = new SharedReading(
      () => workflows.survey(database.models, this.#runs.peek().value?.active ?? []),
      live,
    );
    this.#counts = new SharedReading(() => database.counts(), costly(3000));
    this.#failures = new SharedReading(
      () => database.failures({ limit: FAILURES_PER_PAGE, latest: true }),
      costly(3000),
    );
    this.#files = new SharedReading(() => database.files(), costly(10_000));
  }

  /** What is known now. It never waits. */
  state(): Omit<DashboardState, "readOnly"> {
    const now = Date.now();
    if (now - this.#watchedAt > UNWATCHED_MS) for (const each of [this.#runs, this.#survey]) each.forget();
    this.#watchedAt = now;
    const runs = this.#runs.peek();
    const survey = this.#survey.peek();
    if (runs.value ?? runs.error) this.#noteSituation(runs.error === null ? runs.value : null);

    const { name, backfill } = this.host.config;
    return {
      name,
      now,
      defaults: { concurrency: backfill.concurrency, maxDocsPerSecond: backfill.maxDocsPerSecond },
      runs: this.#views(
        runs.value?.active ?? [],
        (survey.error === null && survey.value?.workflows) || [],
        now,
      ),
      otherDatabases: (survey.error === null && survey.value?.otherDatabases) || [],
      database: { ...runs, value: runs.value && { history: runs.value.history } },
      temporal: { ...survey, value: survey.value?.status ?? null },
      counts: this.#counts.peek(),
      failures: this.#failures.peek(),
      files: this.#files.peek(),
    };
  }

  /** After a control has been used. */
  expireRuns(): void {
    this.#runs.expire();
    this.#survey.expire();
  }

  /** The end of a run or of an outage is when the slow readings matter most, so they do not wait their turn. */
  #noteSituation(runs: StoredRuns | null): void {
    const situation = runs ? `after ${runs.history[0]?.id ?? "no run"}` : UNREACHABLE;
    if (runs && this.#situation !== undefined && situation !== this.#situation) {
      for (const each of [this.#counts, this.#failures, this.#files]) {
        if (this.#situation === UNREACHABLE) each.restart();
        else each.expire();
      }
    }
    this.#situation = situation;
  }

  #views(active: StoredRuns["active"], workflows: WorkflowView[], now: number): RunView[] {
    const earlier = this.#throughput;
    this.#throughput = new Map();
    return [...new Set([...active.map(scopeOf), ...workflows.map(({ scope }) => scope)])].map((scope) => {
      const stored = active.find((run) => scopeOf(run) === scope) ?? null;
      const workflow = workflows.find((each) => each.scope === scope) ?? null;
      const key = JSON.stringify([scope, stored?.id ?? workflow?.progress.runId]);
      const throughput = earlier.get(key) ?? new Throughput();
      throughput.record({ stored, workflow }, now);
      this.#throughput.set(key, throughput);
      return { scope, stored, workflow, throughput: throughput.samples };
    });
  }
}
