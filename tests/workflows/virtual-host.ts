import { onTestFinished, vi } from "vitest";
import type { LoopHost } from "../../workflows/host.js";
import { type LoopOutcome, MigrationLoop } from "../../workflows/loop.js";
import { initialState } from "../../workflows/state.js";
import type { MigrationActivities, PageInput, PageResult, StepFailure } from "../../workflows/steps.js";
import type { MigrationInput } from "../../workflows/types.js";

export interface World {
  /** From asking for a page to its start, and again from its end to its result. */
  latencyMs?: number;
  /** How fast one page works. */
  docsPerSecond?: number;
  /** An adaptive page takes no more than fits in this time. */
  maxPageMs?: number;
  /** Temporal fires no timer sooner than this. */
  minTimerMs?: number;
  /** An answer in place of the page. It may throw a `StepFailure`. */
  intercept?(input: PageInput): PageResult | undefined;
  steps?: Partial<MigrationActivities>;
}

/** Runs the loop on a virtual clock that starts at 0, against an endless collection. */
export function simulate(input: MigrationInput, world: World = {}) {
  const { latencyMs = 20, docsPerSecond = Infinity, maxPageMs = 1500, minTimerMs = 1000 } = world;
  vi.useFakeTimers({ now: 0, toFake: ["setTimeout", "clearTimeout", "Date"] });
  let seed = 1;
  const random = vi
    .spyOn(Math, "random")
    .mockImplementation(() => (seed = (seed * 16807) % 2147483647) / 2147483647);
  onTestFinished(() => {
    vi.useRealTimers();
    random.mockRestore();
  });

  const pass = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
  const { counts } = initialState({});
  const waiters = new Map<() => boolean, () => void>();
  let isSuspending = false;

  const host: LoopHost = {
    steps: {
      getOrCreateMigration: async () => ({
        status: "opened",
        runId: "run",
        counts: { ...counts },
        target: { order: { version: 2, indexes: "" } },
        defaults: {},
        isParallel: true,
      }),
      countOutdatedDocuments: async () => null,
      finishMigration: async () => ({ remaining: 0, counts: null }),
      async migrateNextPage(step) {
        simulation.attempts.push(Date.now());
        await pass(latencyMs + (step.delayMs ?? 0));
        const answer = world.intercept?.(step);
        if (answer) return pass(latencyMs).then(() => answer);
        const fitting = Math.min(100_000, (docsPerSecond * maxPageMs) / 1000);
        const migrated = Math.min(step.pageSize ?? fitting, step.maxPageSize ?? Infinity);
        simulation.pages.push({ at: Date.now(), documents: migrated });
        await pass((migrated * 1000) / docsPerSecond + latencyMs);
        Object.assign(counts, { migrated: counts.migrated + migrated, pages: counts.pages + 1 });
        const page = { model: null, migrated, skipped: 0, skipReasons: {} };
        return { status: "processed", page, counts: { ...counts } };
      },
      ...world.steps,
    },
    waitUntil: (holds, timeoutMs) =>
      new Promise<void>((resolve) => {
        const check = () => holds();
        const end = () => {
          clearTimeout(timer);
          waiters.delete(check);
          resolve();
        };
        const timer = timeoutMs === undefined ? undefined : setTimeout(end, Math.max(timeoutMs, minTimerMs));
        if (timer) simulation.timers++;
        waiters.set(check, end);
      }),
    explain: (error) => error as StepFailure,
    shouldSuspend: () => isSuspending,
    onChange: () => undefined,
  };

  const simulation = {
    loop: new MigrationLoop(host, initialState(input)),
    outcome: undefined as LoopOutcome | undefined,
    /** When each page started, and its size. */
    pages: [] as { at: number; documents: number }[],
    attempts: [] as number[],
    timers: 0,
    /** As continue-as-new does: a new loop goes on from the state's JSON. */
    suspend: () => (isSuspending = true),
    /** Like a workflow, it looks at the conditions whenever all else has come to rest. */
    async advance(ms: number) {
      let isOver = false;
      setTimeout(() => (isOver = true), ms);
      for (;;) {
        await new Promise(setImmediate);
        const ready = [...waiters].filter(([holds]) => holds());
        for (const [, end] of ready) end();
        if (ready.length > 0) continue;
        if (isOver) return;
        vi.advanceTimersToNextTimer();
      }
    },
  };

  void (async () => {
    let outcome = await simulation.loop.run();
    while ("suspended" in outcome) {
      isSuspending = false;
      simulation.loop = new MigrationLoop(host, JSON.parse(JSON.stringify(outcome.suspended)));
      outcome = await simulation.loop.run();
    }
    simulation.outcome = outcome;
  })();
  return simulation;
}
