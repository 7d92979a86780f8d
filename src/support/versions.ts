/** A version as it is compared: a schema's number, or a tag such as `"release-2"`. */
export type VersionValue = string | number;

/** Turns a stored version into a comparable one; `null` means that it is invalid. */
export type ParseVersion = (raw: unknown) => VersionValue | null;

/** Negative if `a` is older than `b`, zero if they are the same version. `b` may be a schema's number. */
export type CompareVersions = (a: VersionValue, b: VersionValue) => number;

export interface VersionRules {
  parseVersion?: ParseVersion;
  compareVersions?: CompareVersions;
}

/** How a stored version relates to a schema's. */
export type VersionVerdict =
  | { state: "behind" | "same" | "ahead"; version: VersionValue }
  | { state: "incomparable"; version: VersionValue; error: unknown }
  | { state: "invalid"; version: null; error?: unknown };

export function defaultParseVersion(raw: unknown): VersionValue | null {
  if (raw === undefined || raw === null) return 1;
  if (typeof raw === "number") return Number.isFinite(raw) ? raw : null;
  if (typeof raw !== "string" || raw.trim() === "") return null;
  const digits = /^v?(\d+)$/i.exec(raw.trim())?.[1];
  return digits === undefined ? raw : Number(digits);
}

let naturalOrder: Intl.Collator | undefined;

export function defaultCompareVersions(a: VersionValue, b: VersionValue): number {
  const left = typeof a === "number" ? a : defaultParseVersion(a);
  const right = typeof b === "number" ? b : defaultParseVersion(b);
  if (typeof left === "number" && typeof right === "number") return left - right;
  naturalOrder ??= new Intl.Collator("en", { numeric: true });
  return naturalOrder.compare(String(a), String(b));
}

/** Never throws: the rules are users' code, and one bad document must cost only that document. */
export function judgeVersion(raw: unknown, schemaVersion: number, rules: VersionRules): VersionVerdict {
  let version: unknown;
  try {
    version = (rules.parseVersion ?? defaultParseVersion)(raw);
  } catch (error) {
    return { state: "invalid", version: null, error };
  }
  if (typeof version !== "string" && (typeof version !== "number" || !Number.isFinite(version))) {
    return { state: "invalid", version: null };
  }
  try {
    const order: unknown = (rules.compareVersions ?? defaultCompareVersions)(version, schemaVersion);
    if (typeof order !== "number" || Number.isNaN(order)) {
      throw new TypeError(`compareVersions returned ${String(order)} instead of a number.`);
    }
    return { state: order === 0 ? "same" : order < 0 ? "behind" : "ahead", version };
  } catch (error) {
    return { state: "incomparable", version, error };
  }
}

/** How a write stores a schema's version: as its number, or its string, whichever the rules read back. */
export function storedFormOf(schemaVersion: number, rules: VersionRules): VersionValue | undefined {
  return [schemaVersion, String(schemaVersion)].find(
    (form) => judgeVersion(form, schemaVersion, rules).state === "same",
  );
}
