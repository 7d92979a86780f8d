import { shortHash } from "../../support/hash.js";
import { storedFormOf } from "../../support/versions.js";
import type { MigrationCriteria, MigrationMetadata } from "../contract.js";
import { judge, type Judgement } from "../criteria.js";

/** The stamp of a document that was written without metadata, and so is judged by its own fields. */
export const UNSTAMPED = "-";

const VERSION_DIGITS = 6;

let lastHashed = { signature: "", hash: shortHash("") };
let lastStamp = { version: 0, hash: "", text: "" };

// A batch repeats one signature a thousand times.
function hashOf(signature: string): string {
  if (lastHashed.signature !== signature) lastHashed = { signature, hash: shortHash(signature) };
  return lastHashed.hash;
}

/** The padded version, so that stamps sort oldest first, and a hash of the index signature. */
export function stampOf(metadata: MigrationMetadata | undefined): string {
  if (metadata?.versionState !== "current" || typeof metadata.indexSignature !== "string") return UNSTAMPED;
  const version = metadata.targetVersion;
  if (!Number.isInteger(version) || version < 1 || version >= 10 ** VERSION_DIGITS) return UNSTAMPED;
  const hash = hashOf(metadata.indexSignature);
  if (lastStamp.version !== version || lastStamp.hash !== hash)
    lastStamp = { version, hash, text: `${String(version).padStart(VERSION_DIGITS, "0")}.${hash}` };
  return lastStamp.text;
}

/** How all documents with this stamp stand, or `undefined` if each must be judged by its own fields. */
export function judgeStamp(stamp: string, criteria: MigrationCriteria): Judgement | undefined {
  if (stamp === UNSTAMPED) return undefined;
  const [digits, hash] = stamp.split(".");
  const version = Number(digits);
  const { indexSignature } = criteria;
  const sameIndexes = indexSignature === undefined || hash === hashOf(indexSignature);
  const judgement = judge(storedFormOf(version, criteria) ?? version, sameIndexes, criteria);
  return judgement.state === "current" && indexSignature === undefined ? undefined : judgement;
}
