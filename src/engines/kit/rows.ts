import { assertKey } from "../../limits.js";
import type { BatchSetItem, KeyedDocument } from "../contract.js";
import { checkSize, decodeBody, encodeBody } from "./codec.js";
import type { Row, RowHead, RowWrite } from "./driver.js";
import { encodedDocOf } from "./encoded-doc.js";
import { changesBetween, decodeEntries, type EncodedEntries, encodeEntries, NO_ENTRIES } from "./entries.js";
import { stampOf } from "./stamps.js";
import { fromWriteToken, nextToken, toWriteToken } from "./tokens.js";

/** A checked and encoded document, ready to be written over any previous row. */
export interface Content {
  body: string;
  stamp: string;
  entries: EncodedEntries;
}

export function toContent(item: BatchSetItem, maxBodyBytes: number): Content {
  assertKey(item.key);
  const entries = encodeEntries(item);
  const encoded = encodedDocOf(item);
  const body = encoded === undefined ? encodeBody(item.doc, maxBodyBytes) : checkSize(encoded, maxBodyBytes);
  return { body, stamp: stampOf(item.migrationMetadata), entries };
}

/** The write that turns `previous` into `content`; `null` content deletes the row. */
export function planWrite(key: string, previous: RowHead | undefined, content: Content | null): RowWrite {
  const after = content?.entries ?? NO_ENTRIES;
  const before = previous ? decodeEntries(previous.entries, after) : NO_ENTRIES;
  return {
    key,
    expected: previous ?? null,
    row: content && {
      key,
      body: content.body,
      token: nextToken(previous?.token),
      stamp: content.stamp,
      entries: after.text,
    },
    entries: changesBetween(before.all, after.all),
    claims: changesBetween(before.claims, after.claims),
  };
}

/** The same over the row that a caller's token stands for; `undefined` if no engine of this kit issued it. */
export function planWriteOver(
  key: string,
  writeToken: unknown,
  content: Content | null,
): RowWrite | undefined {
  const previous = fromWriteToken(key, writeToken);
  try {
    return previous && planWrite(key, previous, content);
  } catch {
    return undefined;
  }
}

export function toDocument(row: Row, doc = decodeBody(row.body)): KeyedDocument {
  return { key: row.key, doc, writeToken: toWriteToken(row) };
}
