import type { BatchSetItem } from "../engines/contract.js";
import { UniqueConstraintError } from "../errors.js";
import { ownField } from "../support/collections.js";
import { shortHash } from "../support/hash.js";
import type { Skip } from "./batch.js";

/** About 100 MB of hashes. */
const MAX_VALUES = 2_000_000;

/** The unique values that a preview has handed out. The database cannot know them, since nothing is written. */
export class UniqueValues {
  /** `false` once there were too many to remember. */
  isExact = true;
  readonly #taken = new Set<number>();

  constructor(private readonly model: string) {}

  /** Takes the item's unique values, unless an earlier item has one of them. */
  claim({ key, indexes, uniqueIndexes = [] }: BatchSetItem): Skip | undefined {
    const wanted = uniqueIndexes.map((name) => {
      const value = ownField(indexes, name) ?? "";
      return { name, value, hash: Number.parseInt(shortHash(`${name}\0${value}`), 16) };
    });
    const clash = wanted.find(({ hash }) => this.#taken.has(hash));
    if (clash) {
      const error = new UniqueConstraintError(this.model, key, clash.name, clash.value);
      return { key, reason: "unique_violation", error };
    }
    for (const { hash } of wanted) {
      if (this.#taken.size < MAX_VALUES) this.#taken.add(hash);
      else this.isExact = false;
    }
    return undefined;
  }
}
