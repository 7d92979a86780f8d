import type { Migrator } from "../backfill/types.js";
import type { CompareVersions, ParseVersion, VersionValue } from "../support/versions.js";

/** A document's index entries: each resolved index name with its value. */
export type ResolvedIndexKeys = Record<string, string>;

/** A version as an engine compares it. */
export type ComparableVersion = VersionValue;

/** A stored document, version and index fields included. */
export interface KeyedDocument {
  key: string;
  doc: unknown;
  /** Opaque, and unique to the write that stored `doc`. */
  writeToken?: string;
}

/** What an index value can be compared with. It is compared as text; only an adopted model takes the last two. */
export type FilterValue =
  string | number | boolean | bigint | Date | { readonly _bsontype: string } | Uint8Array;

/** Conditions on an index value, all of which must hold. Order is by UTF-8 bytes. */
export interface FieldCondition {
  $eq?: FilterValue;
  $gt?: FilterValue;
  $gte?: FilterValue;
  $lt?: FilterValue;
  $lte?: FilterValue;
  $begins?: string;
  /** Includes both ends. */
  $between?: readonly [FilterValue, FilterValue];
}

/** Selects entries of an index by their value. */
export interface QueryFilter {
  value: FilterValue | FieldCondition;
}

/** A query as an engine gets it. Without `index` it lists the collection in key order. */
export interface EngineQueryParams {
  index?: string;
  /** For an adopted collection, the field that `index` is on. The filter's operands are then as the caller gave them. */
  field?: string;
  filter?: QueryFilter;
  sort?: "asc" | "desc";
  limit?: number;
  cursor?: string;
}

/** One page of stored documents. `cursor` is `null` at the end. */
export interface EngineQueryResult {
  documents: KeyedDocument[];
  cursor: string | null;
}

/** The source of a document's stamp. Only a document written as `current` is stamped. */
export interface MigrationMetadata {
  targetVersion: number;
  versionState: "current" | "stale" | "ahead" | "unknown";
  indexSignature: string | null;
  /** For an adopted collection, the one field of the document that is not the user's data. */
  versionField?: string;
}

/** What a write must respect. */
export interface WriteConstraints {
  /** Write only if the document still has this token. */
  expectedWriteToken?: string;
  /** The resolved names of the indexes in which no other document may have the same value. */
  uniqueIndexes?: readonly string[];
}

/** One document of a bulk write. */
export interface BatchSetItem extends WriteConstraints {
  key: string;
  doc: unknown;
  indexes: ResolvedIndexKeys;
  migrationMetadata?: MigrationMetadata;
}

/** A document that an engine refused for a fault of its own, while it wrote the rest of the batch. */
export interface RejectedKey {
  key: string;
  reason: "unique_violation" | "too_large" | "unstorable";
  error: Error;
}

/** The outcome of each document of a bulk write. */
export interface BatchSetResult {
  persistedKeys: string[];
  /** Changed or deleted since their `expectedWriteToken` was read. */
  conflictedKeys: string[];
  /** Present only if there are any. */
  rejected?: RejectedKey[];
}

/** A held lock. `acquiredAt` is in epoch milliseconds, and a renewal refreshes it. */
export interface MigrationLock {
  id: string;
  collection: string;
  acquiredAt: number;
}

/** Options of `acquireLock`. */
export interface AcquireLockOptions {
  /** Take over a lock that is at least this many milliseconds old. */
  ttl?: number;
}

/** A lock with the checkpoint saved under its name. */
export interface MigrationStatus {
  lock: MigrationLock;
  cursor: string | null;
}

/** The same, for a lock that may be free. */
export interface LockState {
  lock: MigrationLock | null;
  cursor: string | null;
}

/** A slice of a collection's keys: from `lower`, up to but excluding `upper`. An absent end is open. */
export interface KeyRange {
  lower?: string;
  upper?: string;
}

/** The target that a collection's documents are judged against. */
export interface MigrationCriteria {
  version: number;
  versionField: string;
  /** The sorted index keys. */
  indexes: readonly string[];
  indexesField: string;
  parseVersion?: ParseVersion;
  compareVersions?: CompareVersions;
  /** About how many documents a page should hold. */
  pageSizeHint?: number;
  /** The target's `MigrationMetadata.indexSignature`. With it, a stamp is judged without reading its documents. */
  indexSignature?: string;
  /** The latest schema, if `version` is an older one. Documents between the two are neither outdated nor ahead. */
  latestVersion?: number;
  /** The run lowers those documents to `version`. `compareVersions` then reports them as behind. */
  down?: boolean;
  /** Only these keys. */
  range?: KeyRange;
  /** Also return the unstamped documents whose version is invalid or ahead, so that a run can report them. */
  includeUnusable?: boolean;
}

/** How a document stands against the target. */
export type DocumentState = "current" | "outdated" | "ahead" | "unreadable";

/** The number of documents with one version and state. The version is `null` where it is invalid. */
export interface VersionCount {
  version: ComparableVersion | null;
  state: DocumentState;
  count: number;
}

/** Keys spread evenly over a set of documents, in order, and about how many documents that set has. */
export interface KeySample {
  keys: string[];
  total: number;
}

/** What a backfill needs of an engine. */
export interface EngineMigration {
  /** Resolves to `null` if the lock is held. */
  acquireLock(collection: string, options?: AcquireLockOptions): Promise<MigrationLock | null>;
  /** Only the holder's call has an effect. */
  releaseLock(lock: MigrationLock): Promise<void>;
  /** A page of outdated documents. It may be empty while the cursor goes on. */
  getOutdated(collection: string, criteria: MigrationCriteria, cursor?: string): Promise<EngineQueryResult>;
  /** A former holder's save changes nothing, and should resolve to `false`. */
  saveCheckpoint?(lock: MigrationLock, text: string): Promise<boolean> | Promise<void>;
  loadCheckpoint?(collection: string): Promise<string | null>;
  /** With `lock`, a former holder's call changes nothing and should resolve to `false`. */
  clearCheckpoint?(collection: string, lock?: MigrationLock): Promise<boolean> | Promise<void>;
  /** Resolves to `null` if the lock is free. */
  getStatus?(collection: string): Promise<MigrationStatus | null>;
  /** Many locks and checkpoints in one read, in the order asked. */
  getLockStates?(collections: readonly string[]): Promise<LockState[]>;
  /** Refreshes `acquiredAt`; `false` for a former holder. Without it a slow page may be repeated. */
  renewLock?(lock: MigrationLock): Promise<boolean>;
  /** Where to split a run into ranges. An engine that has it honours `criteria.range`. */
  sampleOutdated?(collection: string, criteria: MigrationCriteria): Promise<KeySample>;
  /** What `batchSetWithResult` would reject now, without writing. Without it a preview misses those skips. */
  checkWrites?(collection: string, items: BatchSetItem[]): Promise<RejectedKey[]>;
  /** Counts by stamp. With `outdatedOnly`, other documents may be left out. Without it, verification scans. */
  countByVersion?(
    collection: string,
    criteria: MigrationCriteria,
    options?: { outdatedOnly?: boolean },
  ): Promise<VersionCount[]>;
  /** Like `getOutdated`, for the documents in these states. Without it the gate scans to name them. Not for adopted data. */
  getByState?(
    collection: string,
    criteria: MigrationCriteria,
    states: readonly DocumentState[],
    cursor?: string,
  ): Promise<EngineQueryResult>;
  /** Whether the engine's own storage exists and can be used. It creates none. */
  hasStorage?(): Promise<boolean>;
  /** Rejects with a `ConfigError` if a count could miss documents. Asked when a run opens or ends, and by the gate. */
  checkComplete?(collection: string, options?: { deep?: boolean }): Promise<void>;
  /** The database's other tables or collections, so that the gate can point out one that an empty model meant. */
  tableNames?(): Promise<string[]>;
}

/** How an engine serves a model from documents that other programs also write, in the place where they are. */
export interface Adoption {
  /** What becomes of stored fields that their version's schema does not know. */
  unknownFields: "keep" | "drop";
  /** For messages: the table or collection, and whether `match` selects only some of it. */
  source?: { name: string; hasMatch: boolean };
  /** The other adopted models that may have its documents. With "all", one of the two has all of the other's. */
  overlaps?: readonly { model: string; extent: "all" | "some" }[];
  /** Fields that cannot hold the version, each with the reason. */
  takenFields?: Readonly<Record<string, string>>;
  /** As an `expectedWriteToken`, it lets a write apply only if its key has no document. */
  absentToken?: string;
  /** The fields that every write keeps, such as the primary key. Asked only after a document has been read. */
  fixedFields?: () => readonly string[];
  /** The counter that every write raises. */
  bump?: string;
  /** The time that every write sets. */
  touch?: string;
  /** The fields that a write of `next` sets by itself, such as that counter. A new document has no `stored`. */
  upkeep?: (
    stored: Record<string, unknown> | undefined,
    next: Record<string, unknown>,
  ) => Promise<Record<string, unknown>>;
  /** Rejects if the documents cannot be read and changed. It is awaited before a run writes anything. */
  checkWritable?: () => Promise<void>;
}

/** The arguments of `create`, `put` and `update`. */
export type WriteArguments<TOptions> = [
  collection: string,
  key: string,
  doc: unknown,
  indexes: ResolvedIndexKeys,
  options?: TOptions,
  migrationMetadata?: MigrationMetadata,
  constraints?: WriteConstraints,
];

/**
 * All that the store and the migrator ask of a database. `defineEngine` builds one from a small driver.
 * `TOptions` is the type of the last argument of the store's methods, which is handed through.
 */
export interface QueryEngine<TOptions = unknown> {
  /** The stored document, or `null`. */
  get(collection: string, key: string, options?: TOptions): Promise<unknown>;
  /** An engine that has this also honours `expectedWriteToken` in `update`, with a `ConcurrentWriteError`. */
  getWithToken?(collection: string, key: string, options?: TOptions): Promise<KeyedDocument | null>;
  /** Throws `EngineDocumentAlreadyExistsError` if the key is taken. */
  create(...write: WriteArguments<TOptions>): Promise<void>;
  /** Creates or replaces. */
  put(...write: WriteArguments<TOptions>): Promise<void>;
  /** Replaces; throws `EngineDocumentNotFoundError` if the key has no document. */
  update(...write: WriteArguments<TOptions>): Promise<void>;
  delete(collection: string, key: string, options?: TOptions): Promise<void>;
  query(collection: string, params: EngineQueryParams, options?: TOptions): Promise<EngineQueryResult>;
  /** The documents found. */
  batchGet(collection: string, keys: string[], options?: TOptions): Promise<KeyedDocument[]>;
  /** Atomic per document. */
  batchSet(collection: string, items: BatchSetItem[], options?: TOptions): Promise<void>;
  /** Like `batchSet`, but a stale token, or a token for a deleted key, is reported instead of thrown. */
  batchSetWithResult?(collection: string, items: BatchSetItem[], options?: TOptions): Promise<BatchSetResult>;
  batchDelete(collection: string, keys: string[], options?: TOptions): Promise<void>;
  migration: EngineMigration;
  /** The migrator of a store that is given none. */
  migrator?: Migrator;
  /** The collections that are not in the engine's own storage, by name. */
  adopted?: Readonly<Record<string, Adoption>>;
  /** Whether writes honour `uniqueIndexes`. If not, `createStore` refuses unique indexes. */
  enforcesUniqueIndexes?: boolean;
}
