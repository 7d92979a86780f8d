import { ownField } from "../support/collections.js";
import { isPlainObject } from "../support/values.js";
import { defaultCompareVersions, judgeVersion, type VersionVerdict } from "../support/versions.js";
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
  if (state === "ahead" && isKnown(rawVersion, criteria)) return { version, state: "current" };
  return { version, state: state === "same" && !sameIndexes ? "outdated" : STATE_OF_VERSION[state] };
}

function isKnown(rawVersion: unknown, criteria: MigrationCriteria): boolean {
  const { latestVersion } = criteria;
  return latestVersion !== undefined && judgeVersion(rawVersion, latestVersion, criteria).state !== "ahead";
}

/** The criteria of a downward run. It changes only the comparison, so it works on any engine. */
export function downward(criteria: MigrationCriteria): MigrationCriteria {
  const { version, latestVersion = version, compareVersions: compare = defaultCompareVersions } = criteria;
  return {
    ...criteria,
    down: true,
    compareVersions(a, b) {
      const order = compare(a, b);
      return b === version && order > 0 && compare(a, latestVersion) <= 0 ? -1 : order;
    },
  };
}

/** Judges a document by its own version and index fields. */
export function judgeDocument(doc: unknown, criteria: MigrationCriteria): Judgement {
  const fields = isPlainObject(doc) ? doc : {};
  const indexes = (criteria.indexesField === "" ? undefined : ownField(fields, criteria.indexesField)) ?? [];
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
