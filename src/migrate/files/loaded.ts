import { isPlainObject } from "../../support/values.js";
import { InvalidFileError } from "../file-errors.js";
import type { MigrationFile } from "./folder.js";

/** What a file says about itself. */
export interface FileTraits {
  /** The lowest version at which each model's documents may be stored. */
  requires: Record<string, number>;
  isIdempotent: boolean;
}

/** One direction of a file. */
export interface Step {
  run(context: object): unknown;
  /** `false` if the file opts out of the strategy's transaction. */
  wantsTransaction: boolean;
}

/** A file that has been read and checked. */
export interface LoadedFile extends FileTraits {
  up: Step;
  down: Step | undefined;
}

export function checkedTraits(
  { path }: MigrationFile,
  { requires = {}, idempotent = false }: { requires?: unknown; idempotent?: unknown },
): FileTraits {
  const isVersion = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) > 0;
  if (!isPlainObject(requires) || !Object.values(requires).every(isVersion)) {
    throw new InvalidFileError(path, "requires must give a version for each model, as in { order: 2 }.");
  }
  if (typeof idempotent !== "boolean") throw new InvalidFileError(path, "idempotent must be true or false.");
  return { requires: { ...requires } as FileTraits["requires"], isIdempotent: idempotent };
}

/** The traits of a `.sql` or `.sh` file, from its comment lines: `idempotent: true` and `requires: order=2, user=3`. */
export function traitsInComments(file: MigrationFile, comments: readonly string[]): FileTraits {
  const requires = new Map<string, number>();
  let idempotent = false;
  for (const comment of comments.map((text) => text.trim())) {
    if (/^idempotent(?:\s*[:=]\s*true)?$/i.test(comment)) idempotent = true;
    const list = /^requires\s*[:=](.*)$/i.exec(comment)?.[1];
    for (const item of list?.replace(/[{}"']/g, "").split(",") ?? []) {
      const [, model, version] = /^([^\s:=]+)[\s:=]+v?(\d+)$/.exec(item.trim()) ?? [];
      if (model === undefined) {
        throw new InvalidFileError(
          file.path,
          'a comment that starts with "requires:" must list versions, as in "requires: order=2". Correct or reword it.',
        );
      }
      requires.set(model, Number(version));
    }
  }
  return checkedTraits(file, { requires: Object.fromEntries(requires), idempotent });
}
