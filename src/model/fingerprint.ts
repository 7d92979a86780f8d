import { shortHash } from "../support/hash.js";
import { type CanonicalCode, canonicalCodeOf } from "./canonical-code.js";

/** Stored with each run, so the list of outer names is cut here. */
const MAX_NAMES = 40;

/** A `migrate` or `revert` function. */
export type Step = (data: never) => unknown;

/** What tells one form of a model's steps from another, as far as their own source shows. It is stored. */
export interface StepFingerprint {
  id: string;
  /** A hash of the syntax, without layout or the names of variables. */
  shape: string;
  /** A hash of the little that survives a minifier: constants, property names and arithmetic. */
  outline: string;
  /** The outer variables that the steps use, in order. A name that may be a minifier's is empty. */
  names: string[];
  isMinified: boolean;
}

const fingerprints = new WeakMap<readonly Step[], StepFingerprint>();

export function fingerprintOf(steps: readonly Step[]): StepFingerprint {
  const known = fingerprints.get(steps);
  if (known) return known;
  const codes = steps.map((step) => canonicalCodeOf(Function.prototype.toString.call(step)));
  const hashOf = (part: keyof CanonicalCode): string =>
    shortHash(JSON.stringify(codes.map((code) => code[part])));
  const isMinified = codes.every((code) => code.isMinified);
  // A minifier needs a third letter only in a large bundle.
  const shortest = isMinified ? 4 : 3;
  const names = codes
    .flatMap(({ outerNames }) => outerNames)
    .slice(0, MAX_NAMES)
    // A bundler numbers the names that clash.
    .map((name) => name.replace(/^_+|[_$\d]+$/g, ""))
    .map((name) => (name.length < shortest ? "" : name));
  const shape = hashOf("shape");
  const fingerprint = {
    id: shortHash(JSON.stringify([shape, names])).slice(0, 8),
    shape,
    outline: hashOf("outline"),
    names,
    isMinified,
  };
  fingerprints.set(steps, fingerprint);
  return fingerprint;
}

/** Whether two builds may be of the same source. */
export function areSameSteps(a: StepFingerprint, b: StepFingerprint): boolean {
  if (a.shape !== b.shape) return a.isMinified !== b.isMinified && a.outline === b.outline;
  return a.names.every((name, place) => name === "" || [name, ""].includes(b.names[place] ?? ""));
}
