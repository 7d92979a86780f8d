import type { Adoption, BatchSetItem, ComparableVersion, MigrationCriteria } from "../engines/contract.js";
import { LIMITS } from "../limits.js";
import { formatPath, messageOf, quote, truncate } from "../support/text.js";
import { copyOf, type Fields, isPlainObject } from "../support/values.js";
import type { Skip } from "./batch.js";
import { countSkipped } from "./tally.js";
import type { MigrationSkipReason, MigrationSkipReasons, MigrationTotals } from "./types.js";

// A report has the same size for any collection: past these bounds, things are counted together.
const MAX_VERSIONS = 100;
const MAX_FAILURE_GROUPS = 50;
const MAX_DROPPED_FIELDS = 200;
const MAX_MESSAGE_LENGTH = 500;
const EXAMPLE_KEYS = 5;
const MAX_SAMPLES = 6;
const SAMPLES_PER_VERSION = 2;
const OTHERS = "(others)";

const BUMP_MISSING = `These documents have Mongoose's __v, which the run would not raise, so a save() of one that was loaded earlier could undo its migration. Set bump: "__v" in the model's adopt entry.`;

/** Documents that would be skipped with one reason and message. */
export interface PreviewFailure {
  reason: MigrationSkipReason;
  message: string;
  count: number;
  /** The first few. */
  keys: string[];
}

/** A document as it is stored, and as it would be. */
export interface PreviewSample {
  key: string;
  before: Record<string, unknown>;
  after: Record<string, unknown>;
}

/** A risk of the run that skips no document. */
export interface PreviewWarning {
  /**
   * `bump_missing`: adopted documents have Mongoose's `__v`, and their `adopt` entry does not `bump` it.
   * `upkeep_unknown`: its `bump` or `touch` names a field that none of them has.
   */
  code: "bump_missing" | "upkeep_unknown";
  /** The cause and the remedy. */
  message: string;
}

/** What a run would do to one model. */
export interface ModelPreview extends MigrationTotals {
  target: number;
  /** `false` if `limit` may have left outdated documents unexamined. */
  complete: boolean;
  /** The examined documents, by stored version. */
  versions: Record<string, number>;
  skipReasons: MigrationSkipReasons;
  /** The largest group first. */
  failures: PreviewFailure[];
  /** Each field that would disappear, as in `address.zip` or `items[].note`, with the number of its documents. */
  droppedFields: Record<string, number>;
  /** With `allowLoss`, if any: each field whose value would be lost, with its documents and their first few keys. */
  lostFields?: Record<string, { count: number; keys: string[] }>;
  samples: PreviewSample[];
  /** `false` if there were too many unique values to find every duplicate among them. */
  uniqueIndexesChecked: boolean;
  /** Absent if there are none. */
  warnings?: PreviewWarning[];
}

/** What the report keeps of a document while its steps run. */
export interface Original {
  version: string;
  doc: Fields;
}

/** Collects a `ModelPreview`. */
export class PreviewReport {
  #migrated = 0;
  readonly #skipReasons: MigrationSkipReasons = {};
  readonly #versions = new Map<string, number>();
  readonly #failures = new Map<string, PreviewFailure>();
  readonly #dropped = new Map<string, number>();
  readonly #lost = new Map<string, { count: number; keys: string[] }>();
  readonly #samples: (PreviewSample & { version: string })[] = [];

  #hasMongooseCounter = false;
  /** By option, where it names a field of the documents: whether one had that field before. */
  readonly #hadUpkeep = new Map<"bump" | "touch", boolean>();

  constructor(
    private readonly criteria: MigrationCriteria,
    private readonly adoption?: Adoption,
  ) {}

  examine(doc: unknown, storedVersion: ComparableVersion | null): Original {
    const version = storedVersion === null ? "(invalid)" : String(storedVersion);
    increment(this.#versions, version, MAX_VERSIONS);
    this.#hasMongooseCounter ||= isPlainObject(doc) && Object.hasOwn(doc, "__v");
    return { version, doc: isPlainObject(doc) ? copyOf(doc) : {} };
  }

  addSkip({ key, reason, error }: Skip): void {
    this.#skipReasons[reason] = (this.#skipReasons[reason] ?? 0) + 1;
    let message = groupMessageOf(reason, error);
    if (!this.#failures.has(`${reason} ${message}`) && this.#failures.size >= MAX_FAILURE_GROUPS)
      message = OTHERS;
    const group = this.#failures.get(`${reason} ${message}`) ?? { reason, message, count: 0, keys: [] };
    this.#failures.set(`${reason} ${message}`, group);
    if (++group.count <= EXAMPLE_KEYS) group.keys.push(key);
  }

  addUpgrade(
    { key, doc: after }: BatchSetItem,
    { version, doc: before }: Original,
    lost: string[] = [],
  ): void {
    this.#migrated++;
    for (const option of ["bump", "touch"] as const) {
      const field = this.adoption?.[option];
      if (field !== undefined && Object.hasOwn(after as Fields, field) && !this.#hadUpkeep.get(option))
        this.#hadUpkeep.set(option, Object.hasOwn(before, field));
    }
    for (const path of new Set(lost.map((each) => each.replace(/\[\d+\]/g, "[]")))) this.#addLoss(path, key);
    const dropped = new Set<string>();
    findDropped(before, after, [], dropped);
    for (const path of dropped) increment(this.#dropped, path, MAX_DROPPED_FIELDS);
    if (this.#samples.length >= MAX_SAMPLES) return;
    if (this.#samples.filter((sample) => sample.version === version).length >= SAMPLES_PER_VERSION) return;
    this.#samples.push({ key, version, before, after: after as Fields });
  }

  finish(): Omit<ModelPreview, "complete" | "uniqueIndexesChecked"> {
    const warnings = this.#warnings();
    return {
      target: this.criteria.version,
      migrated: this.#migrated,
      skipped: countSkipped(this.#skipReasons),
      skipReasons: this.#skipReasons,
      versions: Object.fromEntries(this.#versions),
      failures: [...this.#failures.values()].sort((a, b) => b.count - a.count),
      droppedFields: Object.fromEntries([...this.#dropped].sort(([, a], [, b]) => b - a)),
      ...(this.#lost.size > 0 && {
        lostFields: Object.fromEntries([...this.#lost].sort(([, a], [, b]) => b.count - a.count)),
      }),
      samples: this.#samples.map(({ key, before, after }) => ({ key, before, after })),
      ...(warnings.length > 0 && { warnings }),
    };
  }

  #warnings(): PreviewWarning[] {
    const warnings: PreviewWarning[] = this.#lacksBump()
      ? [{ code: "bump_missing", message: BUMP_MISSING }]
      : [];
    for (const [option, hadField] of this.#hadUpkeep) {
      if (hadField) continue;
      const message = `The option ${option} names ${quote(this.adoption?.[option] ?? "")}, which none of these documents has, so the run would add that field. If another field or a column is meant, correct the name.`;
      warnings.push({ code: "upkeep_unknown", message });
    }
    return warnings;
  }

  #lacksBump(): boolean {
    if (!this.adoption || this.criteria.versionField === "__v") return false;
    return this.#hasMongooseCounter && this.adoption.bump !== "__v";
  }

  #addLoss(path: string, key: string): void {
    const name = this.#lost.has(path) || this.#lost.size < MAX_DROPPED_FIELDS ? path : OTHERS;
    const group = this.#lost.get(name) ?? { count: 0, keys: [] };
    this.#lost.set(name, group);
    if (++group.count <= EXAMPLE_KEYS) group.keys.push(key);
  }
}

function increment(counts: Map<string, number>, name: string, maxNames: number): void {
  const counted = counts.has(name) || counts.size < maxNames ? name : OTHERS;
  counts.set(counted, (counts.get(counted) ?? 0) + 1);
}

/** A unique violation's own message names the key and the value, so no two would group. */
function groupMessageOf(reason: MigrationSkipReason, error: unknown): string {
  const index = reason === "unique_violation" ? (error as { index?: unknown } | undefined)?.index : undefined;
  if (typeof index === "string")
    return `Another document has the same value in the unique index ${quote(index)}.`;
  return truncate(error === undefined ? reason : messageOf(error), MAX_MESSAGE_LENGTH);
}

/** Adds the outermost fields that `before` has and `after` lacks. A value that changes its type has not gone. */
function findDropped(before: unknown, after: unknown, path: (string | number)[], dropped: Set<string>): void {
  if (path.length > LIMITS.nesting) return;
  if (Array.isArray(before) && Array.isArray(after)) {
    // Elements can be paired only while the step has kept them all.
    if (before.length !== after.length) return;
    for (const [place, item] of before.entries()) findDropped(item, after[place], [...path, 0], dropped);
  } else if (isPlainObject(before) && isPlainObject(after)) {
    for (const [field, item] of Object.entries(before)) {
      if (!Object.hasOwn(after, field)) dropped.add(formatPath([...path, field]).replaceAll("[0]", "[]"));
      else if (typeof item === "object") findDropped(item, after[field], [...path, field], dropped);
    }
  }
}
