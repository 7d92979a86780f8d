import {
  ConfigError,
  foreignDataError,
  type IndexEntry,
  isSampled,
  type Position,
  positionText,
  quote,
  type Row,
  type RowHead,
  type RowOrder,
  storageAreaOf,
  utf8Length,
} from "../kit/index.js";
import type { Snapshot } from "./client.js";

/** The two collections under which everything is stored. Each may be a path, such as `tenants/acme/documents`. */
export interface FirestoreCollectionOptions {
  /** For the application's documents; `"stopover_documents"` by default. */
  documentsCollection?: string;
  /** For locks, runs, failures and the format record; `"stopover_metadata"` by default. */
  metadataCollection?: string;
}

export const HEAD_FIELDS = ["key", "head"];
export const SAMPLE_FIELD = "sample";
const MAX_ID_BYTES = 1500;

/** An id has no slash, and is not `.`, `..` or `__x__`. This at most doubles a text, so the longest still fits. */
function escapeId(text: string): string {
  return text.replace(/[~/]|^[._]/g, (character) => (character === "/" ? "~s" : `~${character}`));
}

/** Letters, digits and underscores, which need no quoting in a field path. */
function escapeField(name: string): string {
  return `i${name.replace(/[^A-Za-z0-9]/gu, (character) => `_${Buffer.from(character).toString("hex")}`)}`;
}

function checkPath(option: string, path: unknown): string {
  const ids = typeof path === "string" && path.isWellFormed() ? path.split("/") : [];
  if (
    ids.length % 2 === 0 ||
    ids.some((id) => /^(\.{0,2}|__.*__)$|\0/s.test(id) || utf8Length(id) > MAX_ID_BYTES)
  ) {
    throw new ConfigError(
      `${option} must be a collection's id or path, such as "documents" or "tenants/acme/documents". No id may be empty, ".", ".." or like "__name__".`,
    );
  }
  return path as string;
}

/** The one field whose automatic index holds an order. */
export function fieldOf(order: RowOrder): string {
  return order.by === "index" ? `index.${escapeField(order.name)}` : order.by;
}

/** What that field holds at a position. */
export function textOf(order: RowOrder, position: Position): string {
  return order.by === "key" ? position.key : positionText(position);
}

/** Every field, since an update keeps those that it does not name. */
export function toFields({ key, body, token, stamp, entries }: Row, all: readonly IndexEntry[]): object {
  const stampText = positionText({ value: stamp, key });
  return {
    key,
    body,
    // One field, because each costs two index entries. The random token leads, which spreads them.
    head: `${token} ${stamp} ${entries}`,
    stamp: stampText,
    index: Object.fromEntries(
      all.map(({ name, value }) => [escapeField(name), positionText({ value, key })]),
    ),
    ...(isSampled(key) && { [SAMPLE_FIELD]: stampText }),
  };
}

/** Where each document lives. All of it is part of the storage format. */
export class Layout {
  readonly roots: { documents: string; metadata: string };

  constructor(options: FirestoreCollectionOptions) {
    const { documentsCollection = "stopover_documents", metadataCollection = "stopover_metadata" } = options;
    this.roots = {
      documents: checkPath("documentsCollection", documentsCollection),
      metadata: checkPath("metadataCollection", metadataCollection),
    };
  }

  /** The last id is the same for every model, so that one index exemption covers them all. */
  rows(collection: string): string {
    return `${this.#parent(collection)}/stopover_rows`;
  }

  row(collection: string, key: string): string {
    return `${this.rows(collection)}/${escapeId(key)}`;
  }

  claim(collection: string, { name, value }: IndexEntry): string {
    return `${this.#parent(collection)}/stopover_claims/${escapeId(name)}~=${escapeId(value)}`;
  }

  #parent(collection: string): string {
    const { documents, metadata } = this.roots;
    return `${storageAreaOf(collection) === "documents" ? documents : metadata}/${escapeId(collection)}`;
  }
}

export function foreignData(collection: string): Error {
  return foreignDataError(
    `The Firestore collection ${quote(collection)}`,
    "Give the engine another documentsCollection and metadataCollection",
  );
}

export function textField(snapshot: Snapshot, field: string): string {
  const text = snapshot.get(field);
  if (typeof text !== "string") throw foreignData("stopover_rows");
  return text;
}

export function toHead(snapshot: Snapshot): RowHead {
  const [, token, stamp, entries] = /^(\S+) (\S+) (.*)$/s.exec(textField(snapshot, "head")) ?? [];
  if (!token || !stamp || !entries) throw foreignData("stopover_rows");
  return { key: textField(snapshot, "key"), token, stamp, entries };
}
