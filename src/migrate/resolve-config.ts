import { dirname, extname, resolve } from "node:path";
import { z } from "zod";
import { ConfigError } from "../errors.js";
import { isStore } from "../store/internals.js";
import { rankByLikeness } from "../support/options.js";
import { backfillSettingsSchema } from "./backfill-settings.js";
import { type Config, CONFIG_FILE, type ResolvedConfig, type Throttle } from "./config.js";
import { SCRIPT_EXTENSIONS } from "./files/extensions.js";
import { describeSafely } from "./setup-error.js";
import { builtInOf } from "./strategies/built-in.js";
import { StoreStrategy } from "./strategies/store.js";
import { type MigrationStrategy, REQUIRED_METHODS } from "./strategy.js";

const OBJECT_RULE = { error: "must be an object" };

// Both end up in ids, which Temporal limits to 1,000 bytes.
function label(maxLength: number): z.ZodString {
  const error = `must be a string of 1 to ${maxLength} characters, with no control characters or outer spaces`;
  return z
    .string({ error })
    .refine((text) => text !== "" && text.length <= maxLength && text === text.trim(), { error, abort: true })
    .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), { error });
}

// These usually come from the environment, where an empty value means "not set".
const setting = z.string({ error: "must be a string" }).transform((text) => text.trim() || undefined);

const temporalSchema = z.strictObject(
  { address: setting.optional(), namespace: setting.optional(), taskQueue: label(250).optional() },
  OBJECT_RULE,
);

const backfillSchema = z.strictObject(
  {
    ...backfillSettingsSchema.shape,
    throttle: z
      .custom<Throttle>((value) => typeof value === "function", {
        error: "must be a function that returns a reason to wait, or nothing",
      })
      .optional(),
  },
  OBJECT_RULE,
);

function missingMethods(strategy: unknown): string[] {
  return REQUIRED_METHODS.filter(
    (name) => typeof (Object(strategy) as MigrationStrategy)[name] !== "function",
  );
}

const strategySchema = z.custom<MigrationStrategy>((value) => missingMethods(value).length === 0, {
  error: ({ input }) =>
    typeof input === "object" && input !== null && !(input instanceof Promise)
      ? `must also have the methods ${missingMethods(input).join(", ")}`
      : "must be an instance, as in new MemoryStrategy()",
});

const EXTENSION_RULE = { error: 'must be an extension such as ".ts"' };
const EXTENSIONS_RULE = { error: 'must be a list of extensions such as [".ts"]' };
const extensionsSchema = z
  .array(
    z
      .string(EXTENSION_RULE)
      .regex(/^\.?\w{1,20}$/, EXTENSION_RULE)
      .transform((text) => `.${text.replace(".", "").toLowerCase()}`),
    EXTENSIONS_RULE,
  )
  .min(1, EXTENSIONS_RULE);

const configSchema = z.strictObject(
  {
    name: label(100).default("default"),
    store: z
      .custom<Config["store"]>((value) => typeof value === "function" || isStore(value), {
        error: "must be the result of createStore(engine, models), or a function that returns it",
      })
      .optional(),
    strategy: strategySchema.optional(),
    migrations_dir: label(4096).default("migrations"),
    migrations_extensions: extensionsSchema.optional(),
    temporal: temporalSchema.optional(),
    backfill: backfillSchema.optional(),
  },
  { error: "must be an object, as in defineConfig({ store })" },
);

const KNOWN_KEYS = Object.entries({ "": configSchema, temporal: temporalSchema, backfill: backfillSchema })
  .map(([section, schema]) => Object.keys(schema.shape).map((key) => ({ section, key })))
  .flat();

/**
 * Validates a config and fills in its defaults. Paths are relative to `file`, or else to the working folder.
 * A resolved config resolves to an equal one.
 */
export function resolveConfig(
  input: unknown,
  file = (input as ResolvedConfig | undefined)?.[CONFIG_FILE],
): ResolvedConfig {
  if (isStore(input)) {
    throw new ConfigError("Invalid config: it is a store. Wrap it, as in defineConfig({ store }).");
  }
  const result = configSchema.safeParse(input, { reportInput: true });
  if (!result.success) {
    // A mistyped key goes first, because it often explains the other problems.
    const { issues } = result.error;
    const problems = [...issues.flatMap(describeUnknownKeys), ...issues.flatMap(describeBadValue)];
    throw new ConfigError(`Invalid config:${problems.length > 1 ? "\n  " : " "}${problems.join("\n  ")}`);
  }
  const { name, store, strategy = new StoreStrategy(), temporal, backfill = {}, ...files } = result.data;
  if (!store && !result.data.strategy) {
    throw new ConfigError(
      'Invalid config: it needs a "store" from createStore(engine, models), or a "strategy" for migration files.',
    );
  }
  // A config written on Windows must find its folder on Linux too.
  const folder = files.migrations_dir.replaceAll("\\", "/");
  return {
    name,
    store,
    strategy,
    migrations_dir: resolve(dirname(file ?? "."), folder),
    migrations_extensions: files.migrations_extensions ?? defaultExtensions(strategy, file),
    ...(file !== undefined && { [CONFIG_FILE]: file }),
    temporal: { ...temporal, taskQueue: temporal?.taskQueue ?? `stopover-${name}` },
    backfill,
  };
}

/** The one that `new` should write goes first. */
function defaultExtensions(strategy: MigrationStrategy, file: string | undefined): string[] {
  const preferred = builtInOf(strategy)?.defaultExtension ?? extname(file ?? "config.ts");
  return [...new Set([preferred, ...SCRIPT_EXTENSIONS, ".sql"])];
}

/** Whether the config leaves the kind of a new file open. */
export function hasDefaultExtensions(config: ResolvedConfig): boolean {
  return (
    config.migrations_extensions.join() === defaultExtensions(config.strategy, config[CONFIG_FILE]).join()
  );
}

function describeUnknownKeys(issue: z.core.$ZodIssue): string[] {
  if (issue.code !== "unrecognized_keys") return [];
  const section = issue.path.join(".");
  return issue.keys.map((longKey) => {
    const key = longKey.slice(0, 60);
    return `unknown key ${quoteKey(section, key)}. ${suggestKey(section, key)}`;
  });
}

function suggestKey(section: string, key: string): string {
  const ownFirst = KNOWN_KEYS.toSorted(
    (a, b) => Number(b.section === section) - Number(a.section === section),
  );
  const { ranked, nearest } = rankByLikeness(key, ownFirst, (known) => known.key);
  if (nearest) return `Did you mean ${quoteKey(nearest.section, nearest.key)}?`;
  const siblings = ranked.filter((known) => known.section === section).map((known) => known.key);
  return `The keys here, nearest first, are ${siblings.join(", ")}.`;
}

function describeBadValue(issue: z.core.$ZodIssue): string[] {
  if (issue.code === "unrecognized_keys") return [];
  const subject = issue.path.length === 0 ? "it" : quoteKey("", issue.path.join("."));
  return [`${subject} ${issue.message}, but is ${describeSafely(issue.input)}.`];
}

function quoteKey(section: string, key: string): string {
  return JSON.stringify(section === "" ? key : `${section}.${key}`);
}
