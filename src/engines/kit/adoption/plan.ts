import { hasCode, UnstorableValueError } from "../../../errors.js";
import { ownField, setField } from "../../../support/collections.js";
import { describeValue, formatPath } from "../../../support/text.js";
import { type Fields, findDifference, isPlainObject } from "../../../support/values.js";
import type { BatchSetItem } from "../../contract.js";
import type { AdoptedRow, AdoptionAdapter } from "./adapter.js";
import { rewrite } from "./rewrite.js";
import { hasUpkeep, upkeepOf } from "./upkeep.js";

/** A write that is ready to send, with what tells afterwards whether it was applied. */
export interface PlannedWrite {
  key: string;
  expected: string | undefined;
  intended: Fields;
  write: unknown;
  bytes: number;
  isCreate?: boolean;
}

/** Whether an error is about one document, so that the rest of its batch can go on. */
export function isRefusal(error: unknown): error is Error {
  return hasCode(error, "LIMIT_EXCEEDED") || hasCode(error, "UNSTORABLE_VALUE");
}

/** The write that turns `row` into the item's document. Throws a refusal if there is none. */
export function planWrite(
  adapter: AdoptionAdapter,
  { key, doc, migrationMetadata }: BatchSetItem,
  row: AdoptedRow | undefined,
): PlannedWrite {
  if (!isPlainObject(doc))
    throw new UnstorableValueError(formatPath([]), `it is ${describeValue(doc)}, not a plain object.`);
  const read = row && {
    content: row.content,
    typed: adapter.parse(row.content),
    view: adapter.view(row.content),
  };
  let intended = isPlainObject(read?.view) ? keepFixedFields(adapter, read.view, doc) : doc;
  const versionField = migrationMetadata?.versionField;
  const stamps = versionField === undefined ? [] : [versionField];
  if (hasUpkeep(adapter)) {
    const upkeep = upkeepOf(adapter, read && (isPlainObject(read.view) ? read.view : {}), intended);
    intended = { ...intended, ...upkeep };
    stamps.push(...Object.keys(upkeep));
  }
  const after = rewrite(adapter.values, read, intended, stamps);
  const address = row?.key ?? key;
  const prepared = adapter.prepare({ key: address, before: read ?? null, after, versionField });
  return { key: address, expected: row?.content, intended, ...prepared };
}

function keepFixedFields(adapter: AdoptionAdapter, view: Fields, doc: Fields): Fields {
  const kept = { ...doc };
  for (const field of adapter.fixedFields?.() ?? []) {
    const [was, becomes] = [ownField(view, field), ownField(doc, field)];
    if (becomes === undefined) setField(kept, field, was);
    else if (findDifference(was, becomes)) {
      throw new UnstorableValueError(
        formatPath([field]),
        "it identifies the document, so it cannot change in value or type. Leave it as it is, or create another document.",
      );
    }
  }
  return kept;
}

/** Whether `content` is what the write would have stored. The database may have added the key to a new document. */
export function isAsIntended(adapter: AdoptionAdapter, { intended }: PlannedWrite, content: string): boolean {
  const view = adapter.view(content);
  if (!isPlainObject(view)) return false;
  for (const field of adapter.fixedFields?.() ?? []) setField(view, field, ownField(intended, field));
  return !findDifference(view, intended);
}
