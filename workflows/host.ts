import type { MigrationActivities, StepFailure } from "./steps.js";

/** Where the loop runs: inside a workflow, or in a plain process. */
export interface LoopHost {
  steps: MigrationActivities;
  /** Resolves once `condition` holds, or after `timeoutMs`. */
  waitUntil(condition: () => boolean, timeoutMs?: number): Promise<unknown>;
  /** What an error thrown by a step means. */
  explain(error: unknown): StepFailure;
  /** Whether the loop should return at its next safe point, to be carried on from its state. */
  shouldSuspend(): boolean;
  /** Called whenever the progress may have changed. */
  onChange(): void;
}
