import { codeOf, ConfigError, UnavailableError } from "../errors.js";
import { messageOf } from "../support/text.js";

const OUTAGE_CODES: ReadonlySet<unknown> = new Set([
  "UNAVAILABLE",
  "ECONNREFUSED",
  "ECONNRESET",
  "ETIMEDOUT",
  "ENOTFOUND",
  "EAI_AGAIN",
  "EHOSTUNREACH",
  "ENETUNREACH",
]);

/** Wraps what a user's set-up code threw, telling a database that is down from a config that is wrong. */
export function setupError(context: string, cause: unknown): Error {
  const message = `${context}: ${reasonOf(cause)}`;
  const code = codeOf(cause);
  if (!OUTAGE_CODES.has(code)) return new ConfigError(message, { cause });
  const remedy =
    code === "UNAVAILABLE" ? "" : "\nCheck that the database is running and its address is right.";
  return new UnavailableError(message + remedy, { cause });
}

/** The message of anything thrown. A connection refused on both IPv4 and IPv6 has none of its own. */
export function reasonOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === "") return error.errors.map(messageOf).join("; ");
  return messageOf(error) || "no reason was given";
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
