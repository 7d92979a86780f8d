import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { MigrationTuning } from "../../workflows/types.js";
import type { DashboardState, Preview } from "../state.js";
import { act } from "./api.js";
import { count } from "./format.js";
import { useTask } from "./hooks.js";
import { Card, Prose, TaskStatus } from "./parts.js";
import { TuningForm } from "./tuning-form.js";
import { canReachTemporal } from "./verdict.js";

/** The scopes that may have work and no run in their way. A slow count does not hold a start back. */
export function startableScopes({ runs, counts, database, readOnly }: DashboardState): (string | null)[] {
  if (readOnly || !database.value || database.error !== null) return [];
  const busy = runs.map(({ scope }) => scope);
  if (busy.includes(null)) return [];
  const free = Object.entries(counts.value?.models ?? {})
    .filter(([name, { outdated }]) => outdated > 0 && !busy.includes(name))
    .map(([name]) => name);
  return busy.length === 0 && (free.length > 0 || !counts.value) ? [null, ...free] : free;
}

function ModelPreview({ name, model }: { name: string; model: Preview[string] }): VNode {
  const { target, migrated, skipped, complete, failures, droppedFields, uniqueIndexesChecked } = model;
  if (migrated + skipped === 0) return <p class="quiet">Nothing of {name} is outdated.</p>;
  return (
    <div class="preview">
      <p>
        <strong>
          {name} to v{target}:
        </strong>{" "}
        {count(migrated)} would migrate, {count(skipped)} would be skipped.{" "}
        {!complete && (
          <span class="quiet">
            These are only the first; <code>stopover backfill --dry-run</code> examines all.
          </span>
        )}
      </p>
      <ul>
        {failures.map(({ reason, message, keys, count: documents }) => (
          <li>
            {count(documents)} <code>{reason}</code>: {message}{" "}
            <span class="quiet">(such as {keys.join(", ")})</span>
          </li>
        ))}
        {Object.entries(droppedFields).map(([path, documents]) => (
          <li>
            The field <code>{path}</code> would disappear from {count(documents)} of them.
          </li>
        ))}
        {model.warnings?.map(({ message }) => (
          <li>
            <Prose text={message} />
          </li>
        ))}
        {!uniqueIndexesChecked && <li>A run may find more duplicates of unique values.</li>}
      </ul>
    </div>
  );
}

export function StartCard({ state, scopes }: { state: DashboardState; scopes: (string | null)[] }): VNode {
  const task = useTask();
  const [chosen, setChosen] = useState<string | null>(null);
  const [preview, setPreview] = useState<Preview>({});
  const scope = scopes.includes(chosen) ? chosen : (scopes[0] ?? null);
  const canStart = canReachTemporal(state);
  const start = (tuning: MigrationTuning): void =>
    task.run("Starting…", () => act("start", { scope, tuning }).then(() => "Started."));
  const showPreview = (): void =>
    task.run("Trying the steps on stored documents…", async () => {
      setPreview(await act<Preview>("preview", { scope }));
      return "This is a preview: nothing was written. The steps did run, with any side effects that they have.";
    });
  const previewButton = (
    <button type="button" onClick={showPreview}>
      Preview
    </button>
  );
  return (
    <Card title="Start a backfill">
      <div class="controls">
        <label>
          Scope
          <select
            value={scope ?? ""}
            onChange={(event) => {
              setChosen(event.currentTarget.value || null);
              setPreview({});
            }}
          >
            {scopes.map((each) => (
              <option value={each ?? ""}>{each ?? "All models"}</option>
            ))}
          </select>
        </label>
        {canStart ? (
          <TuningForm inForce={state.defaults} onSubmit={start}>
            {previewButton}
            <button class="primary">Start</button>
          </TuningForm>
        ) : (
          previewButton
        )}
      </div>
      <TaskStatus task={task} />
      {Object.entries(preview).map(([name, model]) => (
        <ModelPreview name={name} model={model} />
      ))}
    </Card>
  );
}
