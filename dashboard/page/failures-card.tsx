import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { MigrationFailure, MigrationFailuresPage } from "../../src/backfill/types.js";
import type { DashboardState } from "../state.js";
import { download, get } from "./api.js";
import { useTask } from "./hooks.js";
import { Card, ReadingNote, TaskStatus } from "./parts.js";

/** Of each reason, until the whole list is opened. */
const EXAMPLES = 3;

function Group({
  reason,
  failures,
  limit,
}: {
  reason: string;
  failures: MigrationFailure[];
  limit: number;
}): VNode {
  return (
    <div>
      <h3>
        <code>{reason}</code>
      </h3>
      {failures.slice(0, limit).map(({ model, key, message }) => (
        <details key={JSON.stringify([model, key])}>
          <summary>
            <code>
              {model} {key}
            </code>{" "}
            <span class="quiet">{message}</span>
          </summary>
          <pre>{message}</pre>
        </details>
      ))}
      {failures.length > limit && <p class="quiet">and more</p>}
    </div>
  );
}

export function FailuresCard({ state: { failures: reading } }: { state: DashboardState }): VNode {
  const task = useTask();
  // The latest failures are live. The pages of the whole list are as they were fetched.
  const [pages, setPages] = useState<MigrationFailuresPage[]>([]);
  const isOpen = pages.length > 0;
  const { failures = [], cursor = null } = pages.at(-1) ?? reading.value ?? {};
  const next = (from: string | null): void =>
    task.run("Loading…", async () => {
      const query = from === null ? "" : `?cursor=${encodeURIComponent(from)}`;
      setPages([...pages, await get<MigrationFailuresPage>(`failures${query}`)]);
    });
  return (
    <Card title="Failures">
      <ReadingNote reading={reading} waiting="Looking for failures…" />
      {reading.value && failures.length === 0 && <p class="quiet">No failures.</p>}
      {[...new Set(failures.map(({ reason }) => reason))].map((reason) => (
        <Group
          key={reason}
          reason={reason}
          failures={failures.filter((each) => each.reason === reason)}
          limit={isOpen ? Infinity : EXAMPLES}
        />
      ))}
      {failures.length + pages.length > 0 && (
        <div class="controls">
          <button aria-expanded={isOpen} onClick={() => (isOpen ? setPages([]) : next(null))}>
            {isOpen ? "Show fewer" : "Show all"}
          </button>
          {isOpen && (cursor !== null || pages.length > 1) && (
            <>
              <button disabled={pages.length === 1} onClick={() => setPages(pages.slice(0, -1))}>
                Previous
              </button>
              <span class="page">Page {pages.length}</span>
              <button disabled={cursor === null} onClick={() => next(cursor)}>
                Next
              </button>
            </>
          )}
          <button onClick={() => task.run("Downloading…", () => download("failures.csv"))}>
            Download CSV
          </button>
        </div>
      )}
      <TaskStatus task={task} />
    </Card>
  );
}
