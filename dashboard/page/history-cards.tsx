import type { VNode } from "preact";
import type { MigrationFileStatus } from "../../src/migrate/migrator.js";
import type { DashboardState } from "../state.js";
import { count, duration, scopeName, since } from "./format.js";
import { Badge, Card, ReadingNote, Table } from "./parts.js";
import type { Tone } from "./verdict.js";

const RECENT_FILES = 10;

const FILE_TONES: Record<MigrationFileStatus["state"], Tone> = {
  applied: "good",
  running: "idle",
  pending: "idle",
  out_of_order: "warn",
  edited: "bad",
  removed: "bad",
  interrupted: "bad",
};

export function PastRunsCard({ state: { database, runs, now } }: { state: DashboardState }): VNode {
  const rows = database.value?.history.map(({ scope, models, status, totals, startedAt, endedAt }) => [
    scopeName(scope === "store" ? null : models.join()),
    <Badge tone={status !== "completed" ? "idle" : totals.skipped > 0 ? "warn" : "good"}>{status}</Badge>,
    count(totals.migrated),
    count(totals.skipped),
    duration(endedAt - startedAt),
    since(endedAt, now),
  ]);
  return (
    <Card title="Past runs">
      <ReadingNote reading={database} waiting="Loading…" />
      {rows?.length === 0 && (
        <p class="quiet">{runs.length === 0 ? "No runs yet." : "No run has ended yet."}</p>
      )}
      {rows?.length ? (
        <Table head={["Scope", "Outcome", "Migrated", "Skipped", "Took", "Ended"]} rows={rows} />
      ) : null}
    </Card>
  );
}

export function FilesCard({ state: { files, now } }: { state: DashboardState }): VNode {
  const all = files.value ?? [];
  const old = new Set(all.filter(({ state }) => state === "applied").slice(0, -RECENT_FILES));
  const rows = all
    .filter((file) => !old.has(file))
    .map(({ name, state, changedAt, error }) => [
      <>
        <code>{name}</code>
        {error !== null && <pre>{error}</pre>}
      </>,
      <Badge tone={error === null ? FILE_TONES[state] : "bad"}>{state.replaceAll("_", " ")}</Badge>,
      changedAt === null ? "–" : since(changedAt, now),
    ]);
  return (
    <Card title="Migration files">
      <ReadingNote reading={files} waiting="Loading…" />
      {files.value?.length === 0 && <p class="quiet">No migration files.</p>}
      {rows.length > 0 && <Table head={["File", "State", "Recorded"]} rows={rows} />}
      {old.size > 0 && <p class="quiet">And {count(old.size)} applied before those.</p>}
    </Card>
  );
}
