import { InvalidArgumentError } from "../errors.js";
import { excerpt } from "../support/text.js";
import type { ResolvedConfig } from "./config.js";
import { type Direction, InvalidFileError } from "./file-errors.js";
import { isScript, isSql } from "./files/extensions.js";
import { isVersioned, type MigrationFile, type Moment, readLoosely } from "./files/file.js";
import type { Folder } from "./files/folder.js";
import { assertMayRun, callbacksAt } from "./files/load.js";
import { checkedTraits, type FileTraits, type Step } from "./files/loaded.js";
import { findName } from "./files/names.js";
import {
  editedProblem,
  interruptedProblem,
  noDownError,
  outOfOrderProblem,
  refuse,
  removedProblem,
} from "./refusals.js";
import { checkRequires } from "./requires.js";
import { importScript } from "./scripts/import.js";
import { builtInOf } from "./strategies/built-in.js";
import {
  driftOf,
  hasVersion,
  isInFlight,
  type Migration,
  overtakerIn,
  placeOf,
  type Survey,
} from "./survey.js";
import { assertNotTakenOver } from "./takeover/guard.js";

// Planning changes nothing. It loads and checks every file that is to run, so that none runs if one is unfit.

export interface PlannedFile extends Migration, FileTraits {
  file: MigrationFile;
  /** `false` if it has no code for this direction. */
  canRun: boolean;
  /** Nothing with a custom strategy. */
  step?: Step | undefined;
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
  folder: Folder,
  migration: Migration & { file: MigrationFile },
  direction: Direction,
): Promise<PlannedFile> {
  const { file } = migration;
  // Compiling is synchronous, and the lease has to be renewed meanwhile.
  await new Promise(setImmediate);
  const loaded = await builtInOf(config.strategy)?.load(config, folder, file, direction);
  if (loaded) return { ...migration, ...loaded, canRun: loaded.step !== undefined };
  // A custom strategy may read other kinds of file, and other exports.
  if (direction === "up")
    assertMayRun(file, !isSql(file.extension) || /^\s*--\s*migrate:up\b/im.test(readLoosely(file)));
  const exports = isScript(file.extension) ? await importScript(file) : {};
  const hasDown =
    file.down !== undefined || typeof exports.up !== "function" || typeof exports.down === "function";
  return { ...migration, ...checkedTraits(file, exports), canRun: direction === "up" || hasDown };
}

/** A record of the last name alone knows no order but that of names, and no file that runs twice. */
function assertFitsCustomStrategy(plan: readonly PlannedFile[]): void {
  const unfit = plan.find(
    (each, at) =>
      each.file.role !== "versioned" || (at > 0 && placeOf(each) < placeOf(plan[at - 1] as Migration)),
  );
  if (!unfit) return;
  throw new InvalidFileError(
    unfit.file.path,
    "a custom strategy would not run it at the time that its name asks for. Use a built-in strategy, or rename the files so that they sort in order.",
  );
}

/** Puts the callbacks that run between files in their places. */
async function withCallbacks(
  config: ResolvedConfig,
  folder: Folder,
  plan: PlannedFile[],
  direction: Direction,
  only?: readonly string[],
): Promise<PlannedFile[]> {
  if (!builtInOf(config.strategy)) return plan;
  const at = async (moment: Moment["at"], isDue = true): Promise<PlannedFile[]> => {
    // A deploy asks for each step of its plan alone.
    const files = callbacksAt(folder, moment, direction).filter(
      ({ name }) => (only?.includes(name) ?? true) && (isDue || only?.length === 1),
    );
    const planned: PlannedFile[] = [];
    for (const file of files)
      planned.push(
        await inspect(config, folder, { name: file.name, file, entry: undefined, state: "pending" }, "up"),
      );
    return planned;
  };
  const [versioned, repeatable] = [
    plan.filter(({ file }) => isVersioned(file)),
    plan.filter(({ file }) => !isVersioned(file)),
  ];
  return [
    ...(await at("beforeAll")),
    ...versioned,
    ...(await at("afterVersioned", versioned.length > 0)),
    ...(await at("beforeRepeatables", repeatable.length > 0)),
    ...repeatable,
    ...(await at("afterAny", plan.length > 0)),
    ...(await at("afterAll")),
  ];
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
  survey: Survey,
  { upTo, only, allowOutOfOrder }: UpSelection,
  warn: (line: string) => void,
): Promise<PlannedFile[]> {
  const { folder, migrations } = survey;
  const builtIn = builtInOf(config.strategy);
  const last = upTo === undefined ? undefined : placeOf(named(migrations, upTo));
  const overtakerOf = overtakerIn(migrations);
  const problems: string[] = [];
  const chosen: (Migration & { file: MigrationFile })[] = [];
  for (const migration of migrations) {
    const { name, file, entry } = migration;
    const drift = driftOf(migration);
    if (drift) problems.push((drift === "edited" ? editedProblem : removedProblem)(name));
    if (isApplied(migration)) continue;
    const mayRun = file && file.role !== "down" && !(builtIn && file.role === "callback");
    const isChosen =
      mayRun && (only?.includes(name) ?? true) && (last === undefined || placeOf(migration) <= last);
    if (isInFlight(migration) && !entry?.isAtomic) {
      const runsAgain =
        isChosen && (await inspect(config, folder, { ...migration, file }, "up")).isIdempotent;
      if (!runsAgain) problems.push(interruptedProblem(name, entry?.error));
    }
    if (!isChosen) continue;
    const overtaker = allowOutOfOrder ? undefined : overtakerOf(migration);
    if (overtaker) problems.push(outOfOrderProblem(name, overtaker.name));
    chosen.push({ ...migration, file });
  }
  await assertNotTakenOver(builtIn?.readTable, survey, chosen, warn);
  refuse(problems);

  const plan: PlannedFile[] = [];
  for (const migration of chosen) {
    const planned = await inspect(config, folder, migration, "up");
    await checkRequires(config, migration.file, planned.requires);
    plan.push(planned);
  }
  if (!builtIn) assertFitsCustomStrategy(plan);
  return withCallbacks(config, folder, plan, "up", only);
}

export async function planDown(
  config: ResolvedConfig,
  { folder, migrations }: Survey,
  selection: DownSelection,
): Promise<PlannedFile[]> {
  const newestFirst = migrations
    .filter(hasVersion)
    .filter(({ state, entry }) => state !== "pending" && !(state === "applying" && entry?.isAtomic))
    .reverse();
  let count = selection === "last" ? 1 : Infinity;
  if (typeof selection === "object") {
    const target = named(migrations, selection.downTo);
    count = newestFirst.indexOf(target) + 1;
    if (!hasVersion(target))
      throw new InvalidArgumentError(
        `${excerpt(target.name)} has no version, so it can't be reverted. See \`stopover status\`.`,
      );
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
    const planned = await inspect(config, folder, { ...migration, file }, "down");
    if (!isApplied(migration) && !(state === "reverting" && planned.isIdempotent))
      refuse([interruptedProblem(name, migration.entry?.error)]);
    plan.push(planned);
  }
  const irreversible = plan.filter(({ canRun }) => !canRun).map(({ name }) => name);
  if (irreversible.length > 0) throw noDownError(irreversible);
  return plan.length === 0 ? plan : withCallbacks(config, folder, plan, "down");
}
