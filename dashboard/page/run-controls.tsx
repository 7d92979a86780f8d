import type { VNode } from "preact";
import { useId, useRef } from "preact/hooks";
import type { MigrationTuning } from "../../workflows/types.js";
import type { Action, DashboardState, RunView } from "../state.js";
import { act } from "./api.js";
import { scopeName } from "./format.js";
import { useTask } from "./hooks.js";
import { TaskStatus } from "./parts.js";
import { TuningForm } from "./tuning-form.js";
import { canReachTemporal, standingOf } from "./verdict.js";

export function RunControls({ run, state }: { run: RunView; state: DashboardState }): VNode {
  const task = useTask();
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const { scope, workflow } = run;
  const { isSteerable, isAbandoned } = standingOf(run, state);
  const hasWorker =
    state.temporal.value === "ready" && !workflow?.progress.reason?.startsWith("no worker is");
  const send = (action: Action, tuning?: MigrationTuning): void =>
    task.run(`Sending ${action}…`, async () => {
      await act(action, { scope, tuning });
      return hasWorker || action === "cancel"
        ? `Sent ${action}.`
        : `Sent ${action}. It takes effect once a worker is up.`;
    });
  const isPaused = workflow?.progress.state === "paused" || workflow?.progress.state === "pausing";

  return (
    <footer>
      <div class="toolbar">
        <div class="controls">
          {isSteerable && (
            <button class="primary" onClick={() => send(isPaused ? "resume" : "pause")}>
              {isPaused ? "Resume" : "Pause"}
            </button>
          )}
          {/* With no worker, a pause that is on its way does not show, and must still be possible to take back. */}
          {isSteerable && !isPaused && !hasWorker && <button onClick={() => send("resume")}>Resume</button>}
          {isAbandoned && canReachTemporal(state) && state.database.error === null && (
            <button
              class="primary"
              onClick={() =>
                send("start", workflow?.progress.settings && tuningOf(workflow.progress.settings))
              }
            >
              Start again
            </button>
          )}
          {state.temporal.error === null && (
            <button class="danger" onClick={() => dialog.current?.showModal()}>
              Cancel run…
            </button>
          )}
        </div>
        {isSteerable && workflow && (
          <TuningForm inForce={workflow.progress.settings} onSubmit={(tuning) => send("tune", tuning)}>
            <button>Apply</button>
          </TuningForm>
        )}
      </div>
      <TaskStatus task={task} />
      <dialog ref={dialog} aria-labelledby={titleId}>
        <h3 id={titleId}>Cancel the backfill of {scopeName(scope)}?</h3>
        <p>What was migrated stays so. The rest stays outdated until you start another run.</p>
        <div class="controls">
          <button onClick={() => dialog.current?.close()}>Keep it</button>
          <button
            class="danger"
            onClick={() => {
              dialog.current?.close();
              send("cancel");
            }}
          >
            Cancel the run
          </button>
        </div>
      </dialog>
    </footer>
  );
}

/** A run that is started again must not lose its rate limit. */
function tuningOf({ concurrency, pageSize, maxDocsPerSecond }: MigrationTuning): MigrationTuning {
  return { concurrency, pageSize, maxDocsPerSecond };
}
