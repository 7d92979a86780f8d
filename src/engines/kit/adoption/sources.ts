import { LimitError } from "../../../errors.js";
import { LIMITS } from "../../../limits.js";
import { ownField } from "../../../support/collections.js";
import { EqualValues } from "../../../support/equal-values.js";
import { formatPath } from "../../../support/text.js";
import { isPlainObject } from "../../../support/values.js";
import type { TypedValues } from "./adapter.js";

export type Path = readonly (string | number)[];

/** A value of the document that was read: in the database's typed form, and as the client shows it. */
export interface Source<T> {
  typed: T;
  view: unknown;
  path: Path;
}

/** Sources that look the same to the client. */
export interface Lookalikes<T> {
  sources: readonly Source<T>[];
  /** Whether they are the same in the database too. */
  areSame: boolean;
  /** One whose view lacks digits. */
  rounded: Source<T> | undefined;
  /** Those that no new place has taken yet, the last first. */
  free: Source<T>[];
}

export function isContainer(view: unknown): boolean {
  return Array.isArray(view) || isPlainObject(view);
}

export function pathTo(path: Path, segment: string | number): Path {
  if (path.length < LIMITS.nesting) return [...path, segment];
  throw new LimitError(`${formatPath(path)} is nested more than ${LIMITS.nesting} levels deep. Flatten it.`);
}

/** Some values of a document with all that is within them, found by their view. */
export class Sources<T> {
  /** Those whose view lacks digits. */
  readonly rounded: Source<T>[] = [];
  readonly #byView = new EqualValues<Source<T>>();
  readonly #lookalikes = new Map<unknown, Lookalikes<T>>();

  constructor(private readonly values: TypedValues<T>) {}

  add(source: Source<T>): void {
    const { typed, view, path } = source;
    this.#byView.add(view, source);
    if (Array.isArray(view)) {
      for (const [place, element] of this.values.elementsOf(typed).entries())
        this.add({ typed: element, view: view[place], path: pathTo(path, place) });
    } else if (isPlainObject(view)) {
      for (const [name, value] of new Map(this.values.fieldsOf(typed)))
        this.add({ typed: value, view: ownField(view, name), path: pathTo(path, name) });
    } else if (this.values.isRounded?.(typed)) this.rounded.push(source);
  }

  /** Call it only once all have been added. */
  like(view: unknown): Lookalikes<T> | undefined {
    const sources = this.#byView.get(view);
    if (!sources) return undefined;
    const { values } = this;
    const lookalikes = this.#lookalikes.get(sources) ?? {
      sources,
      areSame: sources.length === 1 || new Set(sources.map(({ typed }) => values.identify(typed))).size === 1,
      rounded: isContainer(view) ? undefined : sources.find(({ typed }) => values.isRounded?.(typed)),
      free: sources.toReversed(),
    };
    this.#lookalikes.set(sources, lookalikes);
    return lookalikes;
  }
}
