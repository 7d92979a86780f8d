import { Argument, InvalidArgumentError, Option } from "commander";
import { findInputProblem } from "../workflows/input.js";
import type { MigrationSettings } from "../workflows/types.js";

const MS_PER_UNIT: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const RESET = "reset";

export function modelArgument(): Argument {
  return new Argument("[model]", "one model (default: the whole store)");
}

export interface DatabaseFlags {
  anyDatabase?: boolean;
}

export function anyDatabaseOption(): Option {
  return new Option(
    "--any-database",
    "do not check that the workflow and its workers use this config's database",
  );
}

/** Number() alone would take "" for 0 and "0x10" for 16. */
function toNumber(text: string): number {
  return /^\d+(\.\d+)?$/.test(text) ? Number(text) : NaN;
}

/** A flag for one of the workflow's settings. `resetWord` stands for `null`. */
function settingOption(name: keyof MigrationSettings, description: string, resetWord?: string): Option {
  const flag = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  const help = resetWord === undefined ? description : `${description}, or "${resetWord}"`;
  return new Option(`--${flag} <n>`, help).argParser((text) => {
    // Commander turns null into "", so `settingsOf` translates the word.
    if (text === resetWord) return RESET;
    const problem = findInputProblem({ [name]: toNumber(text) });
    if (problem !== undefined) throw new InvalidArgumentError(problem.replace(name, "It"));
    return toNumber(text);
  });
}

export type SettingFlags = Partial<Record<keyof MigrationSettings, number | typeof RESET>>;

export function tuningOptions(): Option[] {
  return [
    settingOption("concurrency", "pages worked on side by side"),
    settingOption("pageSize", "documents a page", "auto"),
    settingOption("maxDocsPerSecond", "a rate limit across all workers", "none"),
  ];
}

export function settingOptions(): Option[] {
  return [
    ...tuningOptions(),
    settingOption("maxSkipped", "fail once more documents than this have failed"),
    settingOption("lockTtlMs", "how long a dead worker keeps its lease (default: 30000)"),
  ];
}

/** The settings among `options` that were given on the command line. */
export function settingsOf(flags: SettingFlags, options: Option[]): MigrationSettings {
  const given = options.map((option) => [
    option.attributeName(),
    flags[option.attributeName() as keyof SettingFlags],
  ]);
  return Object.fromEntries(
    given
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, value === RESET ? null : value]),
  ) as MigrationSettings;
}

export function parseCount(text: string): number {
  const count = toNumber(text);
  if (Number.isSafeInteger(count) && count > 0) return count;
  throw new InvalidArgumentError("It must be a whole number from 1.");
}

/** In milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h)$/.exec(text) ?? [];
  if (amount === undefined)
    throw new InvalidArgumentError("It must be a number with a unit, such as 30s, 10m or 2h.");
  return Number(amount) * (MS_PER_UNIT[unit] as number);
}
