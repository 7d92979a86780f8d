import leven from "leven";
import { z } from "zod";
import { ConfigError } from "../errors.js";
import { isStore } from "../store/internals.js";
import { backfillSettingsSchema } from "./backfill-settings.js";
import type { Config, ResolvedConfig, Throttle } from "./config.js";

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

const configSchema = z.strictObject(
  {
    name: label(100).default("default"),
    store: z.custom<Config["store"]>((value) => typeof value === "function" || isStore(value), {
      error: "must be the result of createStore(engine, models), or a function that returns it",
    }),
    temporal: temporalSchema.optional(),
    backfill: backfillSchema.optional(),
  },
  { error: "must be an object, as in defineConfig({ store })" },
);

const KNOWN_KEYS = Object.entries({ "": configSchema, temporal: temporalSchema, backfill: backfillSchema })
  .map(([section, schema]) => Object.keys(schema.shape).map((key) => ({ section, key })))
  .flat();

/** Validates a config and fills in its defaults. A resolved config resolves to an equal one. */
export function resolveConfig(input: unknown): ResolvedConfig {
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
  const { name, store, temporal, backfill = {} } = result.data;
  return {
    name,
    store,
    temporal: { ...temporal, taskQueue: temporal?.taskQueue ?? `stopover-${name}` },
    backfill,
  };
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
  const simplified = key.toLowerCase().replaceAll(/[-_]/g, "");
  const ranked = KNOWN_KEYS.map((known) => ({
    ...known,
    distance: leven(simplified, known.key.toLowerCase()),
  })).sort(
    (a, b) => a.distance - b.distance || Number(b.section === section) - Number(a.section === section),
  );
  const close = ranked.find((known) => known.distance <= Math.max(2, known.key.length / 3));
  if (close) return `Did you mean ${quoteKey(close.section, close.key)}?`;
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

/** Names a value without quoting any text, which could be a secret. */
export function describeSafely(value: unknown): string {
  if (value === undefined) return "missing";
  if (value === null || typeof value === "number" || typeof value === "boolean") return String(value);
  if (typeof value === "string") return `a string of length ${value.length}`;
  if (Array.isArray(value)) return "an array";
  if (value instanceof Promise) return "a promise";
  return typeof value === "object" ? "some other object" : `a ${typeof value}`;
}
