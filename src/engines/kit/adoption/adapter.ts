import type { Adoption, KeyRange, KeySample } from "../../contract.js";
import type { Driver } from "../driver.js";

/** One document of the user's own table, as it was read. */
export interface AdoptedRow {
  /** The text that `read` finds it by. */
  key: string;
  /** All that a write is conditional on, without loss. It must be equal whenever the document is unchanged. */
  content: string;
}

/** A row met by a scan. */
export interface ScannedRow extends AdoptedRow {
  /** An `after` that resumes the scan behind this row. It holds no NUL. */
  position(): string;
}

/** One comparison. The operand is a string, number, boolean, bigint, date, bytes or one of the client's classes. */
export interface Comparison {
  operator: "$eq" | "$gt" | "$gte" | "$lt" | "$lte" | "$begins";
  operand: unknown;
}

/** One request for rows, in the database's own order, or in any order that is stable. */
export interface AdoptedScan {
  /** Only documents whose `field` is not null and meets every comparison, ordered by it. `name` is the model's index. */
  index?: { name: string; field: string; comparisons: readonly Comparison[] };
  descending: boolean;
  /** Bounds that `sample` gave. Only an ascending scan with no index has them. */
  range?: KeyRange;
  /** A position from an earlier request of this scan. It has passed through the caller's hands. */
  after?: string;
  /** The most rows to examine; at least 1. */
  limit: number;
  /** Stop once the contents add up to about this much. */
  maxBytes: number;
  /** A document whose `field` is exactly `version` is of no interest: it may be left out, or cut down to that field. */
  current?: { field: string; version: number };
}

/** There may be no rows although the scan goes on. */
export interface AdoptedPage {
  rows: ScannedRow[];
  /** The `after` of the next request, or `null` at the end. */
  next: string | null;
}

/** Refuses a value or a name. The kit adds the field's path. `problem` has the cause and the remedy. */
export type Refuse = (problem: string) => never;

/** Takes apart and builds values in the database's typed form `T`, which loses nothing. */
export interface TypedValues<T> {
  /** Asked only of a value whose view is a plain object. Of repeated names the last counts. */
  fieldsOf(object: T): (readonly [name: string, value: T])[];
  /** Asked only of a value whose view is an array. */
  elementsOf(array: T): readonly T[];
  object(fields: (readonly [name: string, value: T])[]): T;
  array(elements: T[]): T;
  /** Any new value but a plain object or an array. It must read back equal. It may take the type of `replaced`. */
  encode(value: unknown, refuse: Refuse, replaced?: T): T;
  /** Checks the name of a new field. */
  checkName?(name: string, refuse: Refuse): void;
  /** Equal for two values only if they are the same, type and digits included. */
  identify(value: T): string;
  /** Whether the view of this value, which is no object or array, lacks some of its digits. See `losesDigits`. */
  isRounded?(value: T): boolean;
}

/** A change of one document. A part of `after` that has not changed is the very value that `before` holds. */
export interface Revision<T> {
  key: string;
  /** Apply only if the document still has this content. `null`: only if there is none. */
  before: { content: string; typed: T } | null;
  after: T;
  /** Where `after` has its version, if the write stamps one. */
  versionField?: string;
}

/** What became of one write. */
export type AdoptedOutcome =
  | { status: "written" }
  /** The document was not as expected, so this request did not change it. */
  | { status: "conflict" }
  /** A unique index of the user's own refused it. */
  | { status: "duplicate"; index: string; value: string }
  /** The database will never take this document: a `LimitError` or an `UnstorableValueError`. */
  | { status: "refused"; error: Error }
  /** Certainly not applied, and worth sending again: a deadlock, throttling. */
  | { status: "busy"; error: unknown }
  /** Handled like an error thrown by `write`, for this document alone. */
  | { status: "failed"; error: unknown }
  /** It may have been applied, as when the client repeated a request by itself. The kit reads the document. */
  | { status: "unknown" };

/**
 * All that is particular to one adopted table or collection. `T` is the typed form of a value, and `W` a write that
 * is ready to send. The kit retries what `diagnose` calls transient, and calls nothing before `check` has passed.
 */
export interface AdoptionAdapter<T = unknown, W = unknown> extends Pick<Driver, "name" | "diagnose"> {
  /** `adaptersOf` adds the entry's `source`, `bump` and `touch`. */
  adoption: Pick<Adoption, "unknownFields" | "takenFields" | "source"> & { bump?: string; touch?: string };
  limits?: Pick<NonNullable<Driver["limits"]>, "batchRows" | "batchBytes">;
  values: TypedValues<T>;
  /**
   * Learns the table's shape, and throws a `ConfigError` if it cannot be adopted or read. It is repeated before
   * `checkComplete`, beside other calls. It writes nothing.
   */
  check(): Promise<void>;
  /** Throws a `ConfigError` if a scan may miss documents. Asked afresh by the gate, and when a run opens or ends. */
  checkComplete?(): Promise<void>;
  /** Throws a `ConfigError` if documents cannot be changed. It writes nothing. */
  checkWritable?(): Promise<void>;
  /** The fields that no write may change or remove, such as the primary key. */
  fixedFields?(): readonly string[];
  /** Whether this `bump` or `touch` names something outside the document, which the adapter's own writes keep up. */
  maintains?(name: string): boolean;
  /** A fresh copy of what the database's client would give. It never throws, and need not be an object. */
  view(content: string): unknown;
  /** Throws an `UnstorableValueError` if no write can be made conditional on this content. */
  parse(content: string): T;
  /** The documents that exist, each under the key that was asked for. The keys are distinct. */
  read(keys: readonly string[]): Promise<AdoptedRow[]>;
  scan(scan: AdoptedScan): Promise<AdoptedPage>;
  /** Up to `size` opaque bounds in scan order that split the table evenly, and about how many documents it has. */
  sample(size: number): Promise<KeySample>;
  /** The view of each distinct value of a field, with its count; `undefined` if there are more than `max`. */
  countValues?(field: string, max: number): Promise<{ value: unknown; count: number }[] | undefined>;
  /** It sends nothing, and may throw a `LimitError` or an `UnstorableValueError`. A new document gets its key here. */
  prepare(revision: Revision<T>): { write: W; bytes: number };
  /** The outcomes in the order of `writes`. With `givesWay`, a document that is locked may count as a conflict. */
  write(writes: readonly W[], options: { givesWay: boolean }): Promise<AdoptedOutcome[]>;
  /** Unconditional. A missing key is no error. */
  delete(keys: readonly string[]): Promise<void>;
}
