import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";
import type { Reading } from "../state.js";
import type { Task } from "./hooks.js";
import type { Tone, Verdict } from "./verdict.js";

interface Parent {
  children: ComponentChildren;
}

export function Card({
  title,
  aside,
  children,
}: Parent & { title: string; aside?: ComponentChildren }): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Badge({ tone, children }: Parent & { tone: Tone }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** A message of ours, whose commands are between backticks. */
export function Prose({ text }: { text: string }): VNode {
  return <>{text.split("`").map((part, place) => (place % 2 === 1 ? <code>{part}</code> : part))}</>;
}

export function Notice({ tone, title, detail }: Verdict): VNode {
  return (
    <p class={`notice ${tone}`}>
      <strong>{title}.</strong> <Prose text={detail} />
    </p>
  );
}

/** Says why a reading has no value, or why its value may be old. */
export function ReadingNote({
  reading,
  waiting,
}: {
  reading: Reading<unknown>;
  waiting: string;
}): VNode | null {
  const { value, error } = reading;
  if (error === null) return value === null ? <p class="quiet">{waiting}</p> : null;
  return (
    <Notice tone="warn" title={value === null ? "Not available" : "This may be out of date"} detail={error} />
  );
}

export function TaskStatus({ task: { status } }: { task: Task }): VNode {
  return (
    <p class={`task ${status?.isError ? "notice bad" : "quiet"}`} role="status">
      {status && <Prose text={status.text} />}
    </p>
  );
}

/** On a narrow screen each row becomes a block, and each cell shows its heading. */
export function Table({ head, rows }: { head: string[]; rows: ComponentChildren[][] }): VNode {
  return (
    <table>
      <thead>
        <tr>
          {head.map((name) => (
            <th scope="col">{name}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr>
            {row.map((cell, place) => (
              <td data-head={head[place]}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
