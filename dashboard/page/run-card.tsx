import type { VNode } from "preact";
import type { MigrationRangeProgress } from "../../src/backfill/types.js";
import type { DashboardState, RunView } from "../state.js";
import { ThroughputChart } from "./chart.js";
import { count, duration, rate, scopeName, since } from "./format.js";
import { Badge, Card, Notice, Prose } from "./parts.js";
import { RunControls } from "./run-controls.js";
import { standingOf } from "./verdict.js";

/** An error that was retried this long ago is history. */
const RECENT_ERROR_MS = 5 * 60_000;

function Ranges({ model, ranges }: { model: string; ranges: MigrationRangeProgress[] }): VNode {
  const done = ranges.filter(({ state }) => state === "done").length;
  return (
    <div>
      <h3>
        Ranges of {model}: {done} of {ranges.length} done
      </h3>
      <ol class="ranges">
        {ranges.map(({ state, totals }) => {
          const documents = totals ? totals.migrated + totals.skipped : 0;
          // A lease is let go between pages, so a range that has begun counts as in hand.
          const look = state === "waiting" && documents > 0 ? "running" : state;
          return <li class={look}>{look === "running" ? count(documents) : look}</li>;
        })}
      </ol>
      <p class="quiet">A number is the documents handled so far.</p>
    </div>
  );
}

export function RunCard({ run, state }: { run: RunView; state: DashboardState }): VNode {
  const { scope, stored, workflow, throughput } = run;
  const { tone, title, detail, migrated, skipped, total, leftMs } = standingOf(run, state);
  const docsPerSecond = throughput.at(-1)?.[1] ?? null;
  const lastError = workflow?.progress.lastError;
  const figures = {
    Progress: total ? `${Math.floor(((migrated + skipped) * 100) / total)}%` : "–",
    Migrated: (
      <>
        {count(migrated)} {total !== null && <small>of {count(total)}</small>}
      </>
    ),
    Skipped: count(skipped),
    Rate: docsPerSecond === null ? "–" : rate(docsPerSecond),
    "Time left": leftMs === null ? "–" : duration(leftMs),
  };
  const aside = (
    <>
      <Badge tone={tone}>{title}</Badge>
      <span class="quiet end">
        {stored && `Started ${since(stored.startedAt, state.now)}`}
        {stored && workflow && " · "}
        {workflow?.url ? (
          <a href={workflow.url} target="_blank" rel="noreferrer">
            Open in Temporal
          </a>
        ) : (
          workflow && <code>{workflow.id}</code>
        )}
      </span>
    </>
  );
  return (
    <Card
      title={`${workflow?.progress.down ? "Downward backfill" : "Backfill"} of ${scopeName(scope)}`}
      aside={aside}
    >
      {/* Otherwise the top of the page says it. */}
      {(state.runs.length > 1 || state.database.error !== null) && (
        <p>
          <Prose text={detail} />
        </p>
      )}
      <dl class="figures">
        {Object.entries(figures).map(([name, value]) => (
          <div>
            <dt>{name}</dt>
            <dd data-figure={name}>{value}</dd>
          </div>
        ))}
      </dl>
      {total ? <progress aria-label="Progress" max={total} value={migrated + skipped} /> : null}
      {lastError && state.now - lastError.at < RECENT_ERROR_MS && (
        <Notice
          tone="warn"
          title={`Retried an error ${since(lastError.at, state.now)}`}
          detail={lastError.message}
        />
      )}
      {!state.readOnly && <RunControls run={run} state={state} />}
      <div class="split">
        <div>
          <h3>Documents per second</h3>
          <ThroughputChart samples={throughput} />
        </div>
        {stored?.ranges?.length ? (
          <Ranges model={stored.models[stored.modelIndex] ?? ""} ranges={stored.ranges} />
        ) : null}
      </div>
    </Card>
  );
}
