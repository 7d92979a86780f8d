import { ownField } from "../support/collections.js";
import { isPlainObject } from "../support/values.js";
import { judgeVersion, type VersionVerdict } from "../support/versions.js";
import type { DocumentState, MigrationCriteria, VersionCount } from "./contract.js";

export type Judgement = Omit<VersionCount, "count">;

const STATE_OF_VERSION: Record<VersionVerdict["state"], DocumentState> = {
  behind: "outdated",
  same: "current",
  ahead: "ahead",
  incomparable: "unreadable",
  invalid: "unreadable",
};

/** Past this many distinct versions the rest are counted together, so that garbage cannot fill memory. */
const MAX_DISTINCT_VERSIONS = 100;

export function judge(rawVersion: unknown, sameIndexes: boolean, criteria: MigrationCriteria): Judgement {
  const { state, version } = judgeVersion(rawVersion, criteria.version, criteria);
  return { version, state: state === "same" && !sameIndexes ? "outdated" : STATE_OF_VERSION[state] };
}

/** Judges a document by its own version and index fields. */
export function judgeDocument(doc: unknown, criteria: MigrationCriteria): Judgement {
  const fields = isPlainObject(doc) ? doc : {};
  const indexes = ownField(fields, criteria.indexesField) ?? [];
  const sameIndexes =
    Array.isArray(indexes) &&
    indexes.length === criteria.indexes.length &&
    criteria.indexes.every((key) => indexes.includes(key));
  return judge(ownField(fields, criteria.versionField), sameIndexes, criteria);
}

/** Adds up documents by version and state. */
export class VersionTally {
  readonly #counts = new Map<string, VersionCount>();

  add({ version, state }: Judgement, count = 1): void {
    const known = this.#counts.get(`${state} ${version}`);
    if (known) known.count += count;
    else if (version !== "other" && this.#counts.size >= MAX_DISTINCT_VERSIONS) {
      this.add({ version: "other", state }, count);
    } else if (count > 0) this.#counts.set(`${state} ${version}`, { version, state, count });
  }

  list(): VersionCount[] {
    return [...this.#counts.values()];
  }
}
