import { quote, quoteAll } from "../support/text.js";
import type { RunModel } from "./run.js";

/** How this code's target stands to a run's. With `other`, this code must leave the run alone. */
export type TargetComparison = { relation: "same" | "newer" } | { relation: "other"; reason: string };

export function compareTargets(ours: readonly RunModel[], theirs: readonly RunModel[]): TargetComparison {
  const pairs = ours.flatMap((our) => {
    const their = theirs.find(({ name }) => name === our.name);
    return their ? [{ our, their }] : [];
  });
  // Otherwise any instance of the newer code could end a rollback, by seeming to have the higher target.
  const opposed = pairs.find(({ our, their }) => our.down !== their.down);
  if (opposed) {
    const direction = `${opposed.their.down ? "down" : "up"} to version ${opposed.their.version}`;
    return {
      relation: "other",
      reason: `The active run takes ${quote(opposed.our.name)} ${direction}. Wait for it to end, or cancel it.`,
    };
  }
  const behind = pairs.find(({ our, their }) => our.version < their.version);
  if (behind) {
    const { our, their } = behind;
    const reason = `The active run takes ${quote(our.name)} to version ${their.version}, and this code knows only up to ${our.version}. Deploy the newer code, or cancel the run.`;
    return { relation: "other", reason };
  }
  if (pairs.some(({ our, their }) => our.version > their.version)) return { relation: "newer" };

  // From here on nobody can tell which code is newer.
  const remedy = "Wait for it to end, or cancel it.";
  const reindexed = pairs.find(({ our, their }) => our.indexes !== their.indexes);
  if (reindexed) {
    return {
      relation: "other",
      reason: `The active run has other indexes for ${quote(reindexed.our.name)}. ${remedy}`,
    };
  }
  if (pairs.length === ours.length && pairs.length === theirs.length) return { relation: "same" };
  const names = quoteAll(theirs.map(({ name }) => name));
  return { relation: "other", reason: `The active run covers other models: ${names}. ${remedy}` };
}
