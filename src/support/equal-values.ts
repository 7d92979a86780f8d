import { LIMITS } from "../limits.js";
import { findDifference, isBytes, isDate, isPlainObject } from "./values.js";

function mix(hash: number, part: number): number {
  const mixed = Math.imul(hash ^ part, 0x01000193);
  return mixed ^ (mixed >>> 15);
}

function hashText(text: string): number {
  let hash = text.length;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}

/** Groups items by a value, which is compared as `findDifference` does, without comparing every pair. */
export class EqualValues<T> {
  readonly #groups = new Map<number, { value: unknown; items: T[] }[]>();
  readonly #hashes = new Map<object, number>();

  add(value: unknown, item: T): void {
    const items = this.get(value);
    if (items) items.push(item);
    else {
      const hash = this.#hash(value, 0);
      this.#groups.set(hash, [...(this.#groups.get(hash) ?? []), { value, items: [item] }]);
    }
  }

  /** The same array for all equal values, in the order added. */
  get(value: unknown): T[] | undefined {
    if (this.#groups.size === 0) return undefined;
    return this.#groups.get(this.#hash(value, 0))?.find((group) => !findDifference(group.value, value))
      ?.items;
  }

  #hash(value: unknown, depth: number): number {
    if (typeof value !== "object" || value === null) return hashText(String(value));
    let hash = this.#hashes.get(value);
    if (hash === undefined) {
      // A value that contains itself meets this.
      this.#hashes.set(value, 0);
      hash = depth > LIMITS.nesting ? 0 : this.#hashObject(value, depth + 1);
      this.#hashes.set(value, hash);
    }
    return hash;
  }

  #hashObject(value: object, depth: number): number {
    if (Array.isArray(value))
      return value.reduce<number>((hash, item) => mix(hash, this.#hash(item, depth)), 1);
    if (isDate(value)) return hashText(String(value.getTime()));
    if (isBytes(value)) return value.reduce(mix, 2);
    if (value instanceof Set) return value.size;
    // A client's own classes, such as ObjectId, print their value.
    if (!isPlainObject(value)) return hashText((value as { toString(): string }).toString());
    let hash = 3;
    for (const [name, field] of Object.entries(value)) {
      if (field !== undefined) hash = (hash + mix(hashText(name), this.#hash(field, depth))) | 0;
    }
    return hash;
  }
}
