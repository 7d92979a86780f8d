import { ownField } from "../../support/collections.js";
import { SourceError } from "../file-errors.js";
import type { Dialect } from "./dialects.js";
import { markerOf } from "./markers.js";
import { splitSql } from "./split.js";

/** Values for Flyway's `${name}`. `false` leaves such text as it is. */
export type Placeholders = Readonly<Record<string, string>> | false;

const PLACEHOLDER = /\$\{([^{}\n]{1,200})\}/g;
/** `$$` and `\$` stand for one dollar sign. */
const VARIABLE = /[$\\]\$|\$([A-Za-z_]\w*|\{[^}]{0,500}\}?)/g;
const EXPANSION = /^\{([A-Za-z_]\w*)(?:(:?)([-?])([^$]*))?\}$/;

function replaceByLine(sql: string, replace: (text: string, line: number) => string): string {
  return sql
    .split("\n")
    .map((text, position) => (/^\s*--/.test(text) ? text : replace(text, position + 1)))
    .join("\n");
}

/** Flyway fills them in everywhere, inside strings too. */
export function fillPlaceholders(sql: string, placeholders: Placeholders): string {
  if (placeholders === false || !sql.includes("${")) return sql;
  const values = Object.fromEntries(
    Object.entries(placeholders).map(([name, value]) => [name.toLowerCase(), value]),
  );
  return replaceByLine(sql, (text, line) =>
    text.replace(PLACEHOLDER, (found, name: string) => {
      const value = ownField(values, name.toLowerCase());
      if (value !== undefined) return value;
      throw new SourceError(
        `the placeholder ${found} has no value. Give it one in the strategy's option placeholders, or set that option to false if this is plain text.`,
        line,
      );
    }),
  );
}

/** Between goose's ENVSUB ON and OFF. Unlike goose, it refuses a variable that is not set. */
export function fillVariables(sql: string, dialect: Dialect): string {
  if (!/envsub/i.test(sql)) return sql;
  // goose reads these line by line, and its manual puts them inside a function's body.
  const inQuotes = sql.split("\n").flatMap((text, position) => {
    const [, state] = /^--\s*\+goose\s+envsub\s+(on|off)\s*$/i.exec(text) ?? [];
    return state === undefined ? [] : [[position + 1, state.toLowerCase() === "on"] as const];
  });
  const switches = new Map(inQuotes);
  for (const part of splitSql(sql, dialect)) {
    const substitutes = "comment" in part ? markerOf(part)?.substitutes : undefined;
    if (substitutes !== undefined) switches.set(part.line, substitutes);
  }
  const ordered = [...switches].sort(([a], [b]) => a - b);
  return replaceByLine(sql, (text, line) =>
    ordered.findLast(([from]) => from < line)?.[1]
      ? text.replace(VARIABLE, (_, reference?: string) => (reference ? expand(reference, line) : "$"))
      : text,
  );
}

function expand(reference: string, line: number): string {
  const braced = reference.startsWith("{") ? reference : `{${reference}}`;
  const [, name, colon, operator, fallback = ""] = EXPANSION.exec(braced) ?? [];
  if (name === undefined)
    throw new SourceError(`ENVSUB can't expand $${reference}. Write \${NAME} or \${NAME:-default}.`, line);
  const value = ownField(process.env, name);
  if (value !== undefined && (value !== "" || colon !== ":")) return value;
  if (operator === "-") return fallback;
  throw new SourceError(
    `ENVSUB needs the environment variable ${name}. Set it, or write \${${name}:-default}.`,
    line,
  );
}
