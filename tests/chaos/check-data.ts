import { checkJournal, type Problem } from "./check-journal.js";
import type { Entry, RawData } from "./databases/database.js";
import type { Operation } from "./journal.js";
import { entriesFor, LATEST, trailTo } from "./orders.js";

function compare(kind: Problem["kind"], expected: Entry[], found: Entry[]): Problem[] {
  const texts = (entries: Entry[]) => entries.map(({ name, value, key }) => `${name} "${value}" of ${key}`);
  const wanted = new Set(texts(expected));
  const surplus = texts(found).filter((text) => !wanted.delete(text));
  return [
    ...[...wanted].map((text) => ({ kind, detail: `${text} is missing` })),
    ...surplus.map((text) => ({ kind, detail: `${text} matches no document` })),
  ];
}

/** Judges what the database's own client has read, once the backfill has ended and every writer has stopped. */
export function checkData(raw: RawData, operations: readonly Operation[]): Problem[] {
  const problems = checkJournal(operations, new Map(raw.documents.map(({ key, doc }) => [key, doc])));
  for (const { key, doc } of raw.documents) {
    if (doc.__v !== LATEST || doc.trail.join() !== trailTo(LATEST).join())
      problems.push({
        kind: "step",
        detail: `${key} is at version ${doc.__v}, by way of ${doc.trail.join()}`,
      });
  }

  const entries = raw.documents.flatMap(({ doc }) => entriesFor(doc));
  const claims = entries.filter(({ unique }) => unique);
  problems.push(...compare("index", entries, raw.entries), ...compare("claim", claims, raw.claims));
  const taken = new Set<string>();
  for (const { name, value } of claims) {
    if (taken.has(`${name} ${value}`))
      problems.push({ kind: "claim", detail: `${name} "${value}" has two owners` });
    taken.add(`${name} ${value}`);
  }

  for (const { key, doc } of raw.locks) {
    if (doc.lock) problems.push({ kind: "lease", detail: `${key} is still held` });
  }
  return problems;
}
