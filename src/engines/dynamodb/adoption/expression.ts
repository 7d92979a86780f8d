import type { Item } from "../layout.js";
import { toValue, type Typed } from "./typed.js";

/** Short placeholders for the names and values of one request, so that no name is ever part of an expression. */
export class Placeholders {
  readonly #names = new Map<string, string>();
  readonly #values: Item = {};
  #valueCount = 0;

  name(name: string): string {
    const placeholder = this.#names.get(name) ?? `#${this.#names.size.toString(36)}`;
    this.#names.set(name, placeholder);
    return placeholder;
  }

  value(value: Typed): string {
    const placeholder = `:${(this.#valueCount++).toString(36)}`;
    this.#values[placeholder] = toValue(value);
    return placeholder;
  }

  equals(name: string, value: Typed): string {
    return `${this.name(name)} = ${this.value(value)}`;
  }

  /** DynamoDB refuses an empty list of either. */
  toInput(): { ExpressionAttributeNames?: Record<string, string>; ExpressionAttributeValues?: Item } {
    const names = Array.from(this.#names, ([name, placeholder]): [string, string] => [placeholder, name]);
    return {
      ExpressionAttributeNames: names.length > 0 ? Object.fromEntries(names) : undefined,
      ExpressionAttributeValues: this.#valueCount > 0 ? this.#values : undefined,
    };
  }
}
