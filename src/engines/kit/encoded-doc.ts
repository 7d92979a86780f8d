// A backfill holds thousands of documents while it waits for the database. As objects they survive several garbage
// collections, which then cost more than the steps. So they wait as text, behind a `doc` that works as usual.
import { LIMITS } from "../../limits.js";
import type { BatchSetItem } from "../contract.js";
import { decodeBody, encodeBody } from "./codec.js";

const CONTENT = Symbol("content");

interface Holder {
  doc: unknown;
  /** The text, until someone gets at the document and so may change it. A copy of the holder does not have it. */
  [CONTENT]?: string | { doc: unknown };
}

const DOC: PropertyDescriptor & ThisType<Required<Holder>> = {
  enumerable: true,
  configurable: true,
  get(): unknown {
    const content = this[CONTENT];
    return (typeof content === "string" ? (this[CONTENT] = { doc: decodeBody(content) }) : content).doc;
  },
  set(doc: unknown): void {
    this[CONTENT] = { doc };
  },
};

/** Gives `holder` a `doc` that is decoded when it is first read. */
export function withEncodedDoc<T extends object>(holder: T, body: string): T & { doc: unknown } {
  Object.defineProperty(holder, CONTENT, { value: body, writable: true });
  return Object.defineProperty(holder, "doc", DOC) as T & { doc: unknown };
}

/** The text of a `doc` that nobody has read or replaced. */
export function encodedDocOf(holder: { doc: unknown }): string | undefined {
  const content = (holder as Holder)[CONTENT];
  return typeof content === "string" ? content : undefined;
}

/** `holder.doc`, which the holder does not keep if it was still text. */
export function peekDoc(holder: { doc: unknown }): unknown {
  const body = encodedDocOf(holder);
  return body === undefined ? holder.doc : decodeBody(body);
}

/** An equal item that holds text. One that cannot be encoded stays as it is, for its write to report. */
export function encodeAhead(item: BatchSetItem): BatchSetItem {
  const { key, doc, indexes, uniqueIndexes, migrationMetadata, expectedWriteToken } = item;
  try {
    const body = encodeBody(doc, LIMITS.documentBytes);
    return withEncodedDoc({ key, indexes, uniqueIndexes, migrationMetadata, expectedWriteToken }, body);
  } catch {
    return item;
  }
}
