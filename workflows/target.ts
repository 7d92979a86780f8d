import type { MigrationTarget } from "./types.js";

type Entry = MigrationTarget[string];

function versionOf(entry: Entry): number {
  return typeof entry === "number" ? entry : entry.version;
}

/** Whether it states indexes too, and so names every model of its scope. */
function isFull(target: MigrationTarget): boolean {
  return Object.values(target).some((entry) => typeof entry !== "number");
}

/**
 * How `ours` stands to `theirs`. They are the `same` if nothing that both state differs, and neither names a model
 * that a full other lacks. `higher` needs a higher version and no lower one.
 */
export function compareTargets(ours: MigrationTarget, theirs: MigrationTarget): "same" | "higher" | "other" {
  const pairs = Object.entries(ours).flatMap(([name, our]) =>
    Object.hasOwn(theirs, name) ? [{ our, their: theirs[name] as Entry }] : [],
  );
  if (pairs.some(({ our, their }) => versionOf(our) < versionOf(their))) return "other";
  if (pairs.some(({ our, their }) => versionOf(our) > versionOf(their))) return "higher";
  const differs =
    pairs.some(
      ({ our, their }) =>
        typeof our !== "number" && typeof their !== "number" && our.indexes !== their.indexes,
    ) ||
    (isFull(ours) && pairs.length < Object.keys(theirs).length) ||
    (isFull(theirs) && pairs.length < Object.keys(ours).length);
  return differs ? "other" : "same";
}

/** The target that meets `required` too, or nothing if `current` already does, or contradicts it. */
export function tightenTarget(
  current: MigrationTarget | undefined,
  required: MigrationTarget,
): MigrationTarget | undefined {
  if (!current) return required;
  const relation = compareTargets(required, current);
  if (relation === "other") return undefined;
  if (isFull(current)) return relation === "higher" ? required : undefined;
  if (isFull(required)) return required;
  const addsModels = Object.keys(required).some((name) => !Object.hasOwn(current, name));
  return relation === "higher" || addsModels ? { ...current, ...required } : undefined;
}

/** For messages: `order v2 (indexes 1f3a), user v1`. */
export function describeTarget(target: MigrationTarget): string {
  const described = Object.entries(target).map(([name, entry]) => {
    const indexes = typeof entry === "number" ? "" : ` (indexes ${entry.indexes.slice(0, 4)})`;
    return `${name} v${versionOf(entry)}${indexes}`;
  });
  const rest = described.length > 10 ? ` and ${described.length - 10} more` : "";
  return described.slice(0, 10).join(", ") + rest || "no models";
}
