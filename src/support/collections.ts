/** Splits `items` into runs of at most `maxCount`, and of at most `maxWeight` unless one item alone is heavier. */
export function chunk<T>(
  items: readonly T[],
  maxCount: number,
  maxWeight = Infinity,
  weigh: (item: T) => number = () => 0,
): T[][] {
  const chunks: T[][] = [];
  let current: T[] = [];
  let weight = 0;
  for (const item of items) {
    const itemWeight = weigh(item);
    if (current.length > 0 && (current.length >= maxCount || weight + itemWeight > maxWeight)) {
      chunks.push(current);
      current = [];
      weight = 0;
    }
    current.push(item);
    weight += itemWeight;
  }
  if (current.length > 0) chunks.push(current);
  return chunks;
}

export function sum(numbers: Iterable<number>): number {
  let total = 0;
  for (const number of numbers) total += number;
  return total;
}

/** Assigns even `__proto__` as an ordinary field. */
export function setField<T>(target: Record<string, T>, field: string, value: T): void {
  if (field !== "__proto__") target[field] = value;
  else Object.defineProperty(target, field, { value, enumerable: true, writable: true, configurable: true });
}

/** Reads a field without falling through to `Object.prototype`. */
export function ownField<T>(source: Readonly<Record<string, T>>, field: string): T | undefined {
  return Object.hasOwn(source, field) ? source[field] : undefined;
}

/** Every object and array in a tree, with its root. No recursion: a long expression is a deep tree. */
export function* objectsIn(tree: unknown): Generator<object> {
  for (const waiting = [tree]; waiting.length > 0;) {
    const next = waiting.pop();
    if (typeof next !== "object" || next === null) continue;
    yield next;
    for (const child of Object.values(next)) waiting.push(child);
  }
}
