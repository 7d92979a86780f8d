import type { MarkedInput } from "./database-marks.js";
import type { DeployInput } from "./deploy-types.js";
import type { MigrationDirection, MigrationInput, MigrationSettings } from "./types.js";

// A workflow can be started or signalled by any Temporal client, so it checks what it gets.

interface Rule {
  expected: string;
  accepts(value: unknown): boolean;
}

function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): Rule {
  return {
    expected: `a whole number from ${min}${max === Number.MAX_SAFE_INTEGER ? "" : ` to ${max}`}`,
    accepts: (value) => typeof value === "number" && Number.isInteger(value) && value >= min && value <= max,
  };
}

function orNull(rule: Rule): Rule {
  return { expected: rule.expected, accepts: (value) => value === null || rule.accepts(value) };
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

const VERSION = wholeNumber(1);
const FLAG: Rule = { expected: "true or false", accepts: (value) => typeof value === "boolean" };

const TUNING = {
  concurrency: wholeNumber(1, 64),
  pageSize: orNull(wholeNumber(1, 100_000)),
  maxDocsPerSecond: orNull({
    expected: "a number from 0.01 to 1000000000",
    accepts: (value) => typeof value === "number" && value >= 0.01 && value <= 1e9,
  }),
};

const SETTINGS: Record<keyof MigrationSettings, Rule> = {
  ...TUNING,
  maxSkipped: wholeNumber(0),
  lockTtlMs: wholeNumber(0, 86_400_000),
};

const DATABASE: Rule = {
  expected: "left out: Stopover's own commands set it",
  accepts: (value) => isRecord(value) && typeof value.mark === "string" && /^[\da-z]{1,64}$/.test(value.mark),
};

const INPUT: Record<keyof (MigrationInput & MarkedInput), Rule> = {
  model: {
    expected: "a model's name",
    accepts: (value) => typeof value === "string" && value !== "" && value.length <= 64,
  },
  target: {
    expected: "the latest version of each model, as in { order: 2 }",
    accepts: (value) =>
      isRecord(value) &&
      Object.values(value).every((each) =>
        isRecord(each)
          ? VERSION.accepts(each.version) && typeof each.indexes === "string"
          : VERSION.accepts(each),
      ),
  },
  ...SETTINGS,
  down: FLAG,
  allowLoss: FLAG,
  database: DATABASE,
};

/** Their names and checksums must fit one payload. */
const MAX_FILES = 5000;

const isShortText = (value: unknown): boolean =>
  typeof value === "string" && value !== "" && value.length <= 255;

const DEPLOY_INPUT: Record<keyof (DeployInput & MarkedInput), Rule> = {
  files: {
    expected: `a list of at most ${MAX_FILES} migrations' names`,
    accepts: (value) =>
      Array.isArray(value) &&
      value.length <= MAX_FILES &&
      value.every((each) =>
        isRecord(each) ? isShortText(each.name) && isShortText(each.checksum) : isShortText(each),
      ),
  },
  target: INPUT.target,
  allowOutOfOrder: FLAG,
  ...SETTINGS,
  database: DATABASE,
};

function findProblem(given: unknown, rules: Record<string, Rule>): string | undefined {
  const known = Object.keys(rules)
    .filter((name) => rules[name] !== DATABASE)
    .join(", ");
  if (!isRecord(given)) return `Expected an object with any of: ${known}.`;
  for (const [name, value] of Object.entries(given)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) return `Unknown setting ${JSON.stringify(name.slice(0, 60))}. Known: ${known}.`;
    if (value !== undefined && !rule.accepts(value)) return `${name} must be ${rule.expected}.`;
  }
  return undefined;
}

/** What is wrong with a start's input, if anything. */
export function findInputProblem(input: unknown): string | undefined {
  const problem = findProblem(input, INPUT);
  if (problem !== undefined) return problem;
  const { model, target = {}, down, allowLoss } = input as MigrationInput;
  if (allowLoss && !down) return "allowLoss applies only to a downward run. Add down, or leave it out.";
  if (model === undefined || Object.keys(target).every((name) => name === model)) return undefined;
  return "The target of one model's run can name only that model. Leave out the others.";
}

export function findDeployProblem(input: unknown): string | undefined {
  return findProblem(input, DEPLOY_INPUT);
}

/** What is wrong with the argument of `tune`, if anything. */
export function findTuningProblem(tuning: unknown): string | undefined {
  return findProblem(tuning, TUNING);
}

/** Only what is set, so that an upward run records nothing of it. */
export function directionOf({ down, allowLoss }: MigrationDirection): MigrationDirection {
  return { ...(down && { down }), ...(allowLoss && { allowLoss }) };
}

/** `base`, with each setting that `overrides` states. */
export function mergeSettings(base: MigrationSettings, overrides: MigrationSettings): MigrationSettings {
  const names = Object.keys(SETTINGS) as (keyof MigrationSettings)[];
  const merged = names.map((name) => [name, overrides[name] === undefined ? base[name] : overrides[name]]);
  return Object.fromEntries(merged.filter(([, value]) => value !== undefined)) as MigrationSettings;
}
