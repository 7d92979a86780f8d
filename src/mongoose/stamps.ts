import { isPlainObject } from "../support/values.js";
import type { VersionValue } from "../support/versions.js";
import { seededBy } from "./filters.js";
import { type Document, fieldOf, isDocument, isObject, type Schema } from "./surface.js";

/** Where one model keeps its version, and what a new document has there. */
export interface Stamp {
  field: string;
  version: VersionValue;
}

/** The kind of all that is written through this schema's model, if that is a discriminator. */
export function kindOfModel({ discriminatorMapping: mapping }: Schema): unknown {
  return mapping?.isRoot === false ? mapping.value : undefined;
}

/** In `$locals`, which a document's `$clone` keeps. */
const LOADED = "stopoverLoaded";

export function markLoaded(document: Document): void {
  document.$locals[LOADED] = true;
}

/** Whether this comes from a stored document, and so has that one's shape. Only those have Mongoose's `__v`. */
export function isFromStorage({ options: { versionKey } }: Schema, data: unknown): boolean {
  if (isDocument(data) && (!data.$isNew || data.$locals[LOADED] === true)) return true;
  if (typeof versionKey !== "string" || (isDocument(data) && data.$isDefault(versionKey))) return false;
  return fieldOf(data, versionKey) !== undefined;
}

/** The stamps of one collection's documents. */
export class Stamps {
  readonly fields: readonly string[];

  constructor(
    private readonly byDiscriminator: ReadonlyMap<string, Stamp>,
    private readonly others: Stamp | undefined,
  ) {
    const all = [...byDiscriminator.values(), ...(others ? [others] : [])];
    this.fields = [...new Set(all.map(({ field }) => field))];
  }

  get hasKinds(): boolean {
    return this.byDiscriminator.size > 0;
  }

  /** The stamp of the first of `kinds` that is a discriminator's value. */
  find(kinds: readonly unknown[]): Stamp | undefined {
    const kind = kinds.find((value) => typeof value === "string" || typeof value === "number");
    return (kind === undefined ? undefined : this.byDiscriminator.get(String(kind))) ?? this.others;
  }

  /** The stamp that a whole document needs, if it is the application's own work and has no version yet. */
  dueTo(schema: Schema, data: unknown, ...sources: unknown[]): Stamp | undefined {
    const named = [data, ...sources].map((source) => seededBy(source, schema.options.discriminatorKey));
    const stamp = isObject(data) ? this.find([kindOfModel(schema), ...named]) : undefined;
    if (!stamp || (fieldOf(data, stamp.field) ?? undefined) !== undefined) return undefined;
    return isFromStorage(schema, data) ? undefined : stamp;
  }

  applyInPlace(schema: Schema, data: unknown, ...sources: unknown[]): void {
    const stamp = this.dueTo(schema, data, ...sources);
    if (stamp && isDocument(data)) data.$set(stamp.field, stamp.version);
    else if (stamp && isObject(data)) data[stamp.field] = stamp.version;
  }

  /** Plain data is copied: its owner may go on to use it in an update of an old document. */
  apply(schema: Schema, data: unknown, ...sources: unknown[]): unknown {
    const stamped = isPlainObject(data) ? { ...data } : data;
    this.applyInPlace(schema, stamped, ...sources);
    return stamped;
  }
}
