import { explainError } from "../activities/failures.js";
import { Steps } from "../activities/steps.js";
import { InvalidArgumentError, StopoverError } from "../src/errors.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { sleep } from "../src/support/async.js";
import type { LoopHost } from "../workflows/host.js";
import { findInputProblem } from "../workflows/input.js";
import { MigrationLoop } from "../workflows/loop.js";
import { initialState } from "../workflows/state.js";
import type { MigrationInput, MigrationProgress, MigrationWorkflowResult } from "../workflows/types.js";

const POLL_MS = 10;

export interface LocalBackfill {
  progress(): MigrationProgress;
  /** Resolves to nothing if `signal` stopped it first. The run then stays active, for the next start to resume. */
  result: Promise<MigrationWorkflowResult | undefined>;
}

/** The workflow's own loop, in this process and without Temporal. */
export function startLocalBackfill(
  config: ResolvedConfig,
  input: MigrationInput,
  signal: AbortSignal,
): LocalBackfill {
  const problem = findInputProblem(input);
  if (problem !== undefined) throw new InvalidArgumentError(problem);
  const steps = new Steps(config);
  const host: LoopHost = {
    steps: {
      getOrCreateMigration: (step) => steps.getOrCreateMigration(step),
      countOutdatedDocuments: (step) => steps.countOutdatedDocuments(step, signal),
      finishMigration: (step) => steps.finishMigration(step, signal),
      async migrateNextPage(step) {
        // With a synchronous database nothing else would ever get a turn.
        await new Promise(setImmediate);
        return steps.migrateNextPage(step, signal);
      },
    },
    async waitUntil(holds, timeoutMs = Infinity) {
      const deadline = Date.now() + timeoutMs;
      while (!holds() && Date.now() < deadline) await sleep(POLL_MS);
    },
    explain: (error) => explainError(error, false),
    shouldSuspend: () => signal.aborted,
    onChange: () => undefined,
  };
  const loop = new MigrationLoop(host, initialState(input));
  const result = loop.run().then((outcome) => {
    if (!("failure" in outcome)) return "result" in outcome ? outcome.result : undefined;
    const { type, message } = outcome.failure;
    throw type === "InvalidInput"
      ? new InvalidArgumentError(message)
      : new StopoverError("TOO_MANY_SKIPPED", message);
  });
  return { progress: () => loop.progress(), result };
}
