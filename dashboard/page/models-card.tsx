import type { VNode } from "preact";
import type { ModelVerification } from "../../src/backfill/verification.js";
import type { DashboardState } from "../state.js";
import { count, since, versionName } from "./format.js";
import { Badge, Card, Notice, ReadingNote } from "./parts.js";

const OLD_SHADES = 3;

function segmentsOf({
  versions,
  target,
  total,
}: ModelVerification): { name: string; look: string; documents: number }[] {
  const segments = Object.entries(versions)
    .map(([version, documents]) => {
      const behind = target - Number(version);
      const old = `old-${Number.isInteger(behind) ? (behind - 1) % OLD_SHADES : 0}`;
      return {
        name: versionName(version),
        look: behind === 0 ? "target" : behind < 0 ? "ahead" : old,
        documents,
      };
    })
    // The newest first, so that the bar fills from the left like any other.
    .reverse();
  const invalid = segments.reduce((rest, { documents }) => rest - documents, total);
  return [...segments, { name: "no valid version", look: "invalid", documents: invalid }].filter(
    ({ documents }) => documents > 0,
  );
}

function ModelRow({ name, model }: { name: string; model: ModelVerification }): VNode {
  const segments = segmentsOf(model);
  const problems = (["outdated", "ahead", "unreadable"] as const)
    .filter((kind) => model[kind] > 0)
    .map((kind) => `${count(model[kind])} ${kind}`);
  return (
    <li>
      <header>
        <strong>{name}</strong>
        <span class="quiet">target v{model.target}</span>
        <span class="end">
          {problems.length === 0 ? (
            <Badge tone="good">Gate passes</Badge>
          ) : (
            <Badge tone="warn">Gate fails: {problems.join(", ")}</Badge>
          )}
        </span>
      </header>
      <div class="stack" aria-hidden="true">
        {segments.map(({ look, documents }) => (
          <span class={look} style={{ flexGrow: String(documents) }} />
        ))}
      </div>
      <ul class="legend">
        {segments.map((segment) => (
          <li>
            <i class={segment.look} /> {segment.name}: {count(segment.documents)}
          </li>
        ))}
        {segments.length === 0 && <li>No documents</li>}
      </ul>
    </li>
  );
}

export function ModelsCard({ state: { counts, now } }: { state: DashboardState }): VNode {
  const aside = counts.at !== null && <span class="quiet end">Counted {since(counts.at, now)}</span>;
  return (
    <Card title="Models" aside={aside}>
      <ReadingNote reading={counts} waiting="Counting the documents. A large collection takes a while." />
      {counts.value?.warnings?.map(({ message }) => (
        <Notice tone="warn" title="Warning" detail={message} />
      ))}
      <ul class="models">
        {Object.entries(counts.value?.models ?? {}).map(([name, model]) => (
          <ModelRow key={name} name={name} model={model} />
        ))}
      </ul>
    </Card>
  );
}
