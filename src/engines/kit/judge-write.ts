import type { IndexEntry, RowWrite, WriteOutcome } from "./driver.js";

/**
 * The outcome that a write will have, for a driver that reads before it writes inside one transaction.
 * `token` is the stored row's, and `ownerOf` gives the key that holds a claim.
 */
export function judgeWrite(
  { key, expected, claims }: RowWrite,
  token: string | undefined,
  ownerOf: (claim: IndexEntry) => string | undefined,
): WriteOutcome {
  if (token !== expected?.token) return { status: "conflict" };
  const claim = claims.added.find((added) => (ownerOf(added) ?? key) !== key);
  return claim ? { status: "duplicate", claim } : { status: "written" };
}
