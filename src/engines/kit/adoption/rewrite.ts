import { UnstorableValueError } from "../../../errors.js";
import { ownField } from "../../../support/collections.js";
import { pairElements } from "../../../support/pairing.js";
import { formatPath } from "../../../support/text.js";
import { type Fields, findDifference, isPlainObject } from "../../../support/values.js";
import type { Refuse, TypedValues } from "./adapter.js";
import { isContainer, type Lookalikes, type Path, pathTo, type Source, Sources } from "./sources.js";

/** How far to look among equal values for one that had the same name. */
const MAX_NAMESAKES = 50;

/** A value of the result. It is worked out later, once it is known what has left its place. */
type Pending<T> = () => T;

/**
 * `next` in the database's typed form. Whatever it has in common with the document that was read, in the same place
 * or another, keeps its exact value and type. It throws an `UnstorableValueError` rather than lose a digit unnoticed.
 * `stamps` are the fields that Stopover sets, such as the version: their values come from no other.
 */
export function rewrite<T>(
  values: TypedValues<T>,
  read: { typed: T; view: unknown } | undefined,
  next: Fields,
  stamps: readonly string[] = [],
): T {
  return new Rewrite(values, read && { ...read, path: [] }, stamps).run(next);
}

function refuserOf(path: Path): Refuse {
  return (problem) => {
    throw new UnstorableValueError(formatPath(path), problem);
  };
}

/** Such a value may well equal another by chance. */
function isCommonplace(value: unknown): boolean {
  if (typeof value === "number") return (value | 0) === value;
  return typeof value !== "object" || value === null;
}

function mayHoldDigits(value: unknown): boolean {
  return typeof value === "string" ? /\d/.test(value) : typeof value !== "boolean" && value !== null;
}

class Rewrite<T> {
  /** The values that are no longer where they were. */
  readonly #departed: Sources<T>;
  /** The values that stand where they did not before. */
  readonly #arrived = new Set<unknown>();
  /** The paths of departed values that have a new place. */
  readonly #moved = new Set<string>();
  readonly #matched = new Set<Lookalikes<T>>();
  #all: Sources<T> | undefined;
  #hasNewDigits = false;

  constructor(
    private readonly values: TypedValues<T>,
    private readonly root: Source<T> | undefined,
    private readonly stamps: readonly string[],
  ) {
    this.#departed = new Sources(values);
  }

  run(next: Fields): T {
    const result = this.#plan(this.root, next, [])();
    for (const source of this.#departed.rounded) this.#checkLoss(source);
    return result;
  }

  #plan(source: Source<T> | undefined, next: unknown, path: Path): Pending<T> {
    if (source && !findDifference(source.view, next)) return () => source.typed;
    if (this.#isStamp(path)) return () => this.values.encode(next, refuserOf(path), source?.typed);
    if (source && isPlainObject(source.view) && isPlainObject(next))
      return this.#planObject(source, source.view, next, path);
    if (source && Array.isArray(source.view) && Array.isArray(next))
      return this.#planArray(source, source.view, next, path);
    if (source) this.#departed.add(source);
    this.#arrived.add(next);
    return () => this.#place(next, path, source);
  }

  /** Fields keep their order, and new ones follow. */
  #planObject(source: Source<T>, view: Fields, next: Fields, path: Path): Pending<T> {
    const stored = this.values.fieldsOf(source.typed);
    const lastPlaces = new Map(stored.map(([name], place) => [name, place]));
    const fields: [string, Pending<T>][] = [];
    for (const [place, [name, typed]] of stored.entries()) {
      const [was, becomes] = [ownField(view, name), ownField(next, name)];
      if (!findDifference(was, becomes)) fields.push([name, () => typed]);
      else if (lastPlaces.get(name) === place) {
        const field = { typed, view: was, path: pathTo(source.path, name) };
        if (becomes === undefined) this.#departed.add(field);
        else fields.push([name, this.#plan(field, becomes, pathTo(path, name))]);
      }
    }
    for (const [name, value] of Object.entries(next)) {
      if (value !== undefined && !lastPlaces.has(name))
        fields.push([name, this.#plan(undefined, value, this.#newField(path, name))]);
    }
    return () => this.values.object(fields.map(([name, pending]) => [name, pending()]));
  }

  #planArray(source: Source<T>, view: unknown[], next: unknown[], path: Path): Pending<T> {
    const successors = pairElements(view, next);
    const predecessors = new Map<number, Source<T>>();
    for (const [place, typed] of this.values.elementsOf(source.typed).entries()) {
      const element = { typed, view: view[place], path: pathTo(source.path, place) };
      const successor = successors[place];
      if (successor === undefined) this.#departed.add(element);
      else predecessors.set(successor, element);
    }
    const elements = Array.from(next, (element, place) =>
      this.#plan(predecessors.get(place), element, pathTo(path, place)),
    );
    return () => this.values.array(elements.map((pending) => pending()));
  }

  #isStamp(path: Path): boolean {
    return path.length === 1 && this.stamps.includes(path[0] as string);
  }

  #newField(path: Path, name: string): Path {
    const field = pathTo(path, name);
    this.values.checkName?.(name, refuserOf(field));
    return field;
  }

  /** A value in a new place: one that has moved or been copied there, or else a new one. */
  #place(next: unknown, path: Path, replaced?: Source<T>): T {
    const { values } = this;
    // A counter that happens to reach another field's old value keeps its own type.
    const isEdit =
      typeof next === "number" && typeof replaced?.view === "number" && !this.#arrived.has(replaced.view);
    const isStamp = this.#isStamp(path);
    const found = isStamp
      ? undefined
      : (this.#departed.like(next) ?? (isCommonplace(next) ? undefined : this.#everything().like(next)));
    const origin = found && (!isEdit || found.rounded) ? this.#choose(found, path) : undefined;
    if (origin) return origin.typed;

    if (Array.isArray(next))
      return values.array(Array.from(next, (element, place) => this.#place(element, pathTo(path, place))));
    if (isPlainObject(next)) {
      const fields = Object.entries(next).filter(([, value]) => value !== undefined);
      return values.object(
        fields.map(([name, value]) => [name, this.#place(value, this.#newField(path, name))]),
      );
    }
    const isCounter = isEdit && isCommonplace(next) && !values.isRounded?.(replaced.typed);
    if (!isStamp && !isCounter && mayHoldDigits(next)) this.#hasNewDigits = true;
    return values.encode(next, refuserOf(path), replaced?.typed);
  }

  #choose(lookalikes: Lookalikes<T>, path: Path): Source<T> | undefined {
    const { sources, areSame, rounded, free } = lookalikes;
    const first = sources[0] as Source<T>;
    if (areSame) {
      if (!this.#matched.has(lookalikes))
        for (const each of sources) this.#moved.add(JSON.stringify(each.path));
      this.#matched.add(lookalikes);
      return first;
    }
    if (isContainer(first.view)) return undefined;
    if (rounded) this.#refuseLookalike(rounded);
    // They differ only in type, as 1 and 1.0 do. Go by the name, and then by the order.
    const nearest = free.slice(-MAX_NAMESAKES);
    const namesake = nearest.findLastIndex((source) => source.path.at(-1) === path.at(-1));
    return free.splice(namesake < 0 ? -1 : namesake - nearest.length, 1)[0] ?? first;
  }

  #everything(): Sources<T> {
    if (!this.#all) {
      this.#all = new Sources(this.values);
      if (this.root) this.#all.add(this.root);
    }
    return this.#all;
  }

  /** A rounded number may move or be removed. But if new digits appear as it goes, they may have come from it. */
  #checkLoss(source: Source<T>): void {
    const { path } = source;
    if (path.some((_, end) => this.#moved.has(JSON.stringify(path.slice(0, end + 1))))) return;
    if (this.#everything().like(source.view)?.areSame === false) this.#refuseLookalike(source);
    if (!this.#hasNewDigits) return;
    refuserOf(path)(
      "the stored number has more digits than a JavaScript number holds, and a value made from it would lack them. Leave it as it is, move it unchanged, remove it in a write of its own, or convert it in the database.",
    );
  }

  #refuseLookalike({ path }: Source<T>): never {
    return refuserOf(path)(
      "the stored number has more digits than a JavaScript number holds, and looks like another number of this document, so it is not known which of them is meant. Leave both where they are, or change them in the database.",
    );
  }
}
