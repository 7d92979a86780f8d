import { VersionError } from "../errors.js";
import { describeValue } from "../support/text.js";
import { defaultCompareVersions, type VersionValue } from "../support/versions.js";

const SEMVER = /^v?(\d+)(?:\.(\d+)(?:\.(\d+)(?:-([\da-z.-]+))?(?:\+[\da-z.-]+)?)?)?$/i;

/** A `parseVersion` for versions such as `"2.1.0"`, whose major is the schema version. A missing one is 1. */
export function parseSemverVersion(raw: unknown): VersionValue | null {
  if (raw === undefined || raw === null) return 1;
  if (typeof raw === "number") return Number.isSafeInteger(raw) && raw >= 0 ? raw : null;
  return typeof raw === "string" && SEMVER.test(raw.trim()) ? raw.trim().replace(/^v/i, "") : null;
}

/** The matching `compareVersions`. Against a schema's number only the major counts, so `"2.1.0"` is version 2. */
export function compareSemverVersions(a: VersionValue, b: VersionValue): number {
  const left = partsOf(a);
  const right = partsOf(b);
  const major = left.major - right.major;
  if (typeof a === "number" || typeof b === "number") return major;
  const release = major || left.minor - right.minor || left.patch - right.patch;
  if (release !== 0 || left.prerelease === right.prerelease) return release;
  if (!left.prerelease || !right.prerelease) return left.prerelease ? -1 : 1;
  return defaultCompareVersions(left.prerelease, right.prerelease);
}

function partsOf(version: VersionValue): {
  major: number;
  minor: number;
  patch: number;
  prerelease?: string;
} {
  const [, major, minor = 0, patch = 0, prerelease] = SEMVER.exec(String(version).trim()) ?? [];
  if (major === undefined) throw new VersionError(`${describeValue(version)} is not a semantic version.`);
  return { major: Number(major), minor: Number(minor), patch: Number(patch), prerelease };
}
