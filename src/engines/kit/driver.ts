import type { KeySample } from "../contract.js";

/** What a driver stores for one key. Every field is text that it hands back unchanged. */
export interface Row {
  key: string;
  /** The document as JSON text. It holds no raw NUL and no lone surrogate. */
  body: string;
  /** Unique to one write: at most 72 ASCII characters. */
  token: string;
  /** The version and index set: 1 to 32 ASCII characters. The driver keeps it in an ordered index. */
  stamp: string;
  /** The row's index entries as JSON text, from which the kit works out what a write adds and removes. */
  entries: string;
}

/** A row without its body. */
export type RowHead = Omit<Row, "body">;

/** One entry of one index. The value may be empty; neither part holds NUL. */
export interface IndexEntry {
  name: string;
  value: string;
}

/** A set of index entries after a write, and how it differs from the set before. */
export interface EntryChanges {
  all: readonly IndexEntry[];
  added: readonly IndexEntry[];
  removed: readonly IndexEntry[];
}

/** A conditional change of one row with its index entries and claims: all of it happens, or none. */
export interface RowWrite {
  key: string;
  /** The row as the writer last saw it: apply only if it still has this token. `null`: only if it is absent. */
  expected: Pick<RowHead, "token" | "stamp"> | null;
  /** `null` deletes the row. */
  row: Row | null;
  entries: EntryChanges;
  /** Those entries that are unique. Apply only if no other row of the collection holds an added one. */
  claims: EntryChanges;
}

/** What became of one `RowWrite`. */
export type WriteOutcome =
  | { status: "written" }
  /** The row was not as expected. */
  | { status: "conflict" }
  /** Another row holds this claim. */
  | { status: "duplicate"; claim: IndexEntry }
  /** The database refused the row for its size. */
  | { status: "too_large"; error: unknown }
  /** Handled like an error thrown by `write`, for this row alone. `unapplied` is as in a `Diagnosis`. */
  | { status: "failed"; error: unknown; unapplied?: boolean }
  /** It may have been applied, as when the client repeated a request by itself. The kit reads the token. */
  | { status: "unknown" };

/** An order of a collection's rows: by key, by stamp and key, or by an index's value and key. */
export type RowOrder = { by: "key" } | { by: "stamp" } | { by: "index"; name: string };

/**
 * A place in such an order, compared by the UTF-8 bytes of `value`, then of `key`. In key order `value` is
 * empty. As a bound it may be a few bytes longer than any stored, and an empty `key` is before every key.
 */
export interface Position {
  value: string;
  key: string;
}

/** The rows from `lower`, up to but excluding `upper`. An absent end is open; `lower` is below `upper`. */
export interface RowRange {
  collection: string;
  order: RowOrder;
  lower?: Position;
  upper?: Position;
}

/** A read from one end of a range. Only key and index order are read descending. */
export interface Scan extends RowRange {
  descending: boolean;
  /** At least 1. */
  limit: number;
  /** Whether to return the rows, or only their positions. */
  withRows: boolean;
  /** Stop once the bodies add up to about this much. */
  maxBytes: number;
  /** A query keeps all its documents, so a driver may ignore `maxBytes`, and may give each item's `doc`. */
  isQuery?: boolean;
}

/** A position, with its row if the scan asked for rows. */
export interface ScanItem extends Position {
  row?: Row;
  /** For a query: the body as `decodeBody` would give it. The row's own body is then not read. */
  doc?: unknown;
}

/** The first items of a scan: as few as the driver likes, but at least one unless it is `done`. */
export interface ScanResult {
  items: ScanItem[];
  /** `true` if the range is known to hold no more. */
  done: boolean;
}

/** What an error of the database means. */
export type Diagnosis =
  /**
   * A deadlock, throttling, a timeout or a dropped connection: worth repeating after a short wait.
   * `unapplied`: a write with this error has certainly not landed. Only then is a create repeated.
   */
  | { kind: "transient"; unapplied?: boolean }
  /** Someone must act. The message has the cause and the remedy, and quotes no document or credential. */
  | { kind: "unavailable"; message: string }
  /** A write may show in reads, but is not as durable as the user asked. So its token must not settle it. */
  | { kind: "unconfirmed"; message: string };

/** Choices that are fixed when a database is first used, such as a shard count. */
export type LayoutSettings = Record<string, string | number>;

/** All that is particular to one database. Every read must see every write that was acknowledged before it. */
export interface Driver {
  /** The database's name, for messages. */
  name: string;
  limits?: {
    /** The largest body; at most, and by default, 15 MB. */
    bodyBytes?: number;
    /** The most rows in one call; 1,000 by default. */
    batchRows?: number;
    /** The most bytes in one `write`, unless one row alone is larger; 4 MB by default. */
    batchBytes?: number;
  };
  /** Creates what is missing, safely when many processes do so at once. Called again after a failure. */
  setUp?(): Promise<void>;
  /**
   * `proposed` is stored in the format record of a new database, and `adopt` gets what is stored before any other
   * call. So the place of the collection `FORMAT_COLLECTION` must not depend on it.
   */
  layout?: { proposed: LayoutSettings; adopt(stored: LayoutSettings): void };
  /** The rows that exist, in any order. The keys are distinct. */
  read(collection: string, keys: readonly string[]): Promise<Row[]>;
  /** The same without bodies, where that is cheaper. */
  readHeads?(collection: string, keys: readonly string[]): Promise<RowHead[]>;
  /**
   * Resolves to the outcomes in the order of `writes`. No two writes of a call touch the same key or claim.
   * After an error the kit finds out by the tokens which rows were written.
   */
  write(collection: string, writes: readonly RowWrite[]): Promise<WriteOutcome[]>;
  /** Reads from an ordered index of the database, at a cost that follows `limit` and not the collection. */
  scan(scan: Scan): Promise<ScanResult>;
  /** The exact number of rows in a range of one stamp. Without it the kit scans their positions. */
  count?(range: RowRange): Promise<number>;
  /** About `size` keys spread evenly over a range of one stamp. Without it the kit scans their positions. */
  sample?(range: RowRange, size: number): Promise<KeySample>;
  /**
   * Throws a `ConfigError`, with the cause and the remedy, if reads of this collection may miss rows: on a replica,
   * say, or under a policy. It is asked afresh when a run opens or ends and at each verification, and writes nothing.
   * With `deep`, the caller reads every document anyway, so the check may too.
   */
  checkComplete?(collection: string, options?: { deep?: boolean }): Promise<void>;
  /** Some hundreds at most of the tables or collections beside Stopover's own, to point out one that was meant. */
  tableNames?(): Promise<string[]>;
  /** The database's clock in epoch milliseconds, which times leases. Without it, this machine's does. */
  now?(): Promise<number>;
  /** An error with no diagnosis reaches the caller as it is. */
  diagnose?(error: unknown): Diagnosis | undefined;
}
