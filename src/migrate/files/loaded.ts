import { isPlainObject } from "../../support/values.js";
import { InvalidFileError } from "../file-errors.js";
import { MAX_LOCK_TIMEOUT_MS } from "../sessions/lock-waits.js";
import type { Session } from "../sessions/session.js";
import type { Statement } from "../sql/statement.js";
import type { FileRun } from "../strategy.js";
import type { MigrationFile } from "./file.js";

const UNITS_MS: Partial<Record<string, number>> = { "": 1, ms: 1, s: 1000, min: 60_000, m: 60_000 };

/** What a file says about itself. */
export interface FileTraits {
  /** The lowest version at which each model's documents may be stored. */
  requires: Record<string, number>;
  isIdempotent: boolean;
  /** In place of the strategy's. */
  lockTimeoutMs?: number;
}

export interface StepContext extends FileRun {
  store: unknown;
  session: Session;
}

/** One direction of a file. */
export interface Step {
  run(context: StepContext): unknown;
  /** `false` if the file opts out of the strategy's transaction. */
  wantsTransaction: boolean;
  /** Those of a SQL file. */
  statements?: readonly Statement[];
  /** Whether it is a script that takes knex. */
  takesKnex?: boolean;
}

/** A file that has been read and checked for one direction. */
export interface LoadedFile extends FileTraits {
  /** Nothing if it can't be reverted. */
  step: Step | undefined;
  /** Whether its content says that it is for the way up, whatever its name suggests. */
  statesDirection: boolean;
}

export function checkedTraits(
  { path }: MigrationFile,
  { requires = {}, idempotent = false, lockTimeoutMs }: Record<string, unknown>,
): FileTraits {
  const isVersion = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) > 0;
  if (!isPlainObject(requires) || !Object.values(requires).every(isVersion)) {
    throw new InvalidFileError(path, "requires must give a version for each model, as in { order: 2 }.");
  }
  if (typeof idempotent !== "boolean") throw new InvalidFileError(path, "idempotent must be true or false.");
  const traits = { requires: { ...requires } as FileTraits["requires"], isIdempotent: idempotent };
  if (lockTimeoutMs === undefined) return traits;
  if (
    typeof lockTimeoutMs === "number" &&
    Number.isInteger(lockTimeoutMs) &&
    lockTimeoutMs >= 0 &&
    lockTimeoutMs <= MAX_LOCK_TIMEOUT_MS
  )
    return { ...traits, lockTimeoutMs };
  throw new InvalidFileError(
    path,
    'the lock timeout must be from 0 to 24 hours, as in "lock-timeout: 5s" in a comment, or lockTimeoutMs = 5000 in a script.',
  );
}

/** The traits of a SQL or `.sh` file, from comments such as `idempotent: true` and `requires: order=2, user=3`. */
export function traitsInComments(file: MigrationFile, comments: readonly string[]): FileTraits {
  const requires = new Map<string, number>();
  let idempotent = false;
  let lockTimeoutMs: number | undefined;
  for (const comment of comments.map((text) => text.trim())) {
    if (/^idempotent(?:\s*[:=]\s*true)?$/i.test(comment)) idempotent = true;
    const [, amount, unit = ""] =
      /^lock[ _-]?timeout\s*[:=]\s*["']?(-?[\d.,]+)\s*(\w*)["']?$/i.exec(comment) ?? [];
    if (amount !== undefined)
      lockTimeoutMs = Math.round(Number(amount) * (UNITS_MS[unit.toLowerCase()] ?? NaN));
    const list = /^requires\s*[:=](.*)$/i.exec(comment)?.[1];
    for (const item of list?.replace(/[{}"']/g, "").split(",") ?? []) {
      const [, model, version] = /^([^\s:=]+)[\s:=]+v?(\d+)$/.exec(item.trim()) ?? [];
      if (model === undefined) {
        throw new InvalidFileError(
          file.path,
          'a comment that starts with "requires:" must list versions, as in "requires: order=2". Correct it, or start it with "remark:".',
        );
      }
      requires.set(model, Number(version));
    }
  }
  return checkedTraits(file, { requires: Object.fromEntries(requires), idempotent, lockTimeoutMs });
}
