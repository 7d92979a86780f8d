import { compareUtf8 } from "stopover/engines";

/** Stands in for your database: text values under keys that are ordered by their UTF-8 bytes. */
export class OrderedStore {
  readonly #keys: string[] = [];
  readonly #values = new Map<string, string>();

  get(key: string): string | undefined {
    return this.#values.get(key);
  }

  set(key: string, value: string): void {
    if (!this.#values.has(key)) this.#keys.splice(this.#seek(key), 0, key);
    this.#values.set(key, value);
  }

  delete(key: string): void {
    if (this.#values.delete(key)) this.#keys.splice(this.#seek(key), 1);
  }

  /** The keys from `lower`, up to but excluding `upper`. */
  *range(lower: string, upper: string, descending: boolean): Generator<string> {
    const start = this.#seek(lower);
    const end = this.#seek(upper);
    for (let step = 0; step < end - start; step++) {
      yield this.#keys[descending ? end - 1 - step : start + step] as string;
    }
  }

  #seek(key: string): number {
    let low = 0;
    for (let high = this.#keys.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (compareUtf8(this.#keys[middle] as string, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
