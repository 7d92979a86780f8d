import type { AdoptOptions } from "../../src/engines/kit/adoption/index.js";
import type { Fields } from "../../src/support/values.js";

/** What the sampled documents tell of the program that writes them. */
export interface Conventions {
  /** For the `adopt` entry. */
  options: Pick<AdoptOptions, "bump">;
  /** Lines for the user. Like the generated files, they hold no stored value. */
  notes: string[];
}

const TIMES = ["updatedAt", "updated_at"];

/** `isMatched` tells whether the documents were chosen by `--match`. */
export function findConventions(documents: readonly Fields[], isMatched: boolean): Conventions {
  const isCounted = documents.some(({ __v }) => typeof __v === "number" || typeof __v === "bigint");
  const time = TIMES.find((name) => documents.some((doc) => Object.hasOwn(doc, name)));
  const hasKinds = !isMatched && documents.some(({ __t }) => typeof __t === "string");
  const notes = [
    isCounted &&
      `The documents have Mongoose's __v, so the config raises it in each write (bump). Add the plugin of stopover/mongoose to your schema, so that new documents get their version.`,
    // Only the user knows whether a migration counts as an edit.
    time && `A migration leaves ${time} as it is. To have it set, add touch: "${time}" to the adopt entry.`,
    hasKinds &&
      "The documents have Mongoose's discriminator key, __t, and this model covers every kind. For a model of one kind, use --match __t=<value>.",
  ];
  return {
    options: isCounted ? { bump: "__v" } : {},
    notes: notes.filter((note) => typeof note === "string"),
  };
}
