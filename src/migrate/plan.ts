import { InvalidArgumentError } from "../errors.js";
import { excerpt } from "../support/text.js";
import type { ResolvedConfig } from "./config.js";
import { InvalidFileError } from "./file-errors.js";
import { isScript } from "./files/extensions.js";
import type { MigrationFile } from "./files/folder.js";
import { checkedTraits, type FileTraits } from "./files/loaded.js";
import { compareNames, findName } from "./files/names.js";
import { importScript } from "./files/script.js";
import {
  editedProblem,
  interruptedProblem,
  noDownError,
  outOfOrderProblem,
  refuse,
  removedProblem,
} from "./refusals.js";
import { checkRequires } from "./requires.js";
import { builtInOf } from "./strategies/built-in.js";
import { driftOf, highestApplied, isInFlight, type Migration } from "./survey.js";

// Planning changes nothing. It loads and checks every file that is to run, so that none runs if one is unfit.

export interface PlannedFile extends Migration, FileTraits {
  file: MigrationFile;
  hasDown: boolean;
}

export interface UpSelection {
  /** As it was typed. By default, all pending files. */
  upTo?: string | undefined;
  /** Leave the other pending files alone. */
  only?: readonly string[] | undefined;
  allowOutOfOrder?: boolean | undefined;
}

export type DownSelection = { downTo: string } | "last" | "all";

async function inspect(
  config: ResolvedConfig,
  migration: Migration,
  file: MigrationFile,
): Promise<PlannedFile> {
  // Compiling is synchronous, and the lease has to be renewed meanwhile.
  await new Promise(setImmediate);
  const loaded = await builtInOf(config.strategy)?.load(config, file);
  if (loaded) return { ...migration, ...loaded, file, hasDown: loaded.down !== undefined };
  // A custom strategy may read other kinds of file, and other exports.
  const exports = isScript(file.extension) ? await importScript(file) : {};
  const hasDown = typeof exports.up !== "function" || typeof exports.down === "function";
  return { ...migration, ...checkedTraits(file, exports), file, hasDown };
}

export function named(migrations: readonly Migration[], typed: string): Migration {
  const name = findName(
    typed,
    migrations.map((each) => each.name),
  );
  return migrations.find((each) => each.name === name) as Migration;
}

/** An interrupted transaction has left its file as it was before. */
function isApplied({ state, entry }: Migration): boolean {
  return state === "applied" || (state === "reverting" && entry?.isAtomic === true);
}

export async function planUp(
  config: ResolvedConfig,
  migrations: readonly Migration[],
  { upTo, only, allowOutOfOrder }: UpSelection,
): Promise<PlannedFile[]> {
  const last = upTo === undefined ? undefined : named(migrations, upTo).name;
  const highest = highestApplied(migrations);
  const problems: string[] = [];
  const chosen: [Migration, MigrationFile][] = [];
  for (const migration of migrations) {
    const { name, file, entry, state } = migration;
    const drift = driftOf(migration);
    if (drift) problems.push((drift === "edited" ? editedProblem : removedProblem)(name));
    if (isApplied(migration)) continue;
    const isChosen = (only?.includes(name) ?? true) && (last === undefined || compareNames(name, last) <= 0);
    if (isInFlight(migration) && !entry?.isAtomic) {
      const runsAgain = file && isChosen && (await inspect(config, migration, file)).isIdempotent;
      if (!runsAgain) problems.push(interruptedProblem(name));
    }
    if (!file || !isChosen) continue;
    if (state === "pending" && highest !== undefined && compareNames(name, highest) < 0 && !allowOutOfOrder) {
      problems.push(outOfOrderProblem(name, highest));
    }
    chosen.push([migration, file]);
  }
  refuse(problems);

  const plan: PlannedFile[] = [];
  for (const [migration, file] of chosen) {
    const planned = await inspect(config, migration, file);
    await checkRequires(config, file, planned.requires);
    plan.push(planned);
  }
  return plan;
}

export async function planDown(
  config: ResolvedConfig,
  migrations: readonly Migration[],
  selection: DownSelection,
): Promise<PlannedFile[]> {
  const newestFirst = migrations
    .filter(({ state, entry }) => state !== "pending" && !(state === "applying" && entry?.isAtomic))
    .reverse();
  let count = selection === "last" ? 1 : Infinity;
  if (typeof selection === "object") {
    const target = named(migrations, selection.downTo);
    count = newestFirst.indexOf(target) + 1;
    if (count === 0)
      throw new InvalidArgumentError(
        `${excerpt(target.name)} is not applied, so there is nothing to revert. See \`stopover status\`.`,
      );
  }

  const plan: PlannedFile[] = [];
  for (const migration of newestFirst.slice(0, count)) {
    const { name, file, state } = migration;
    if (!file)
      throw new InvalidFileError(
        name,
        `it is to be reverted, and there is no such file in ${config.migrations_dir}. Restore it.`,
      );
    const planned = await inspect(config, migration, file);
    if (!isApplied(migration) && !(state === "reverting" && planned.isIdempotent))
      refuse([interruptedProblem(name)]);
    plan.push(planned);
  }
  const irreversible = plan.filter(({ hasDown }) => !hasDown).map(({ name }) => name);
  if (irreversible.length > 0) throw noDownError(irreversible);
  return plan;
}
