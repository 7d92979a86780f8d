import { plain } from "../text.js";

/** A string literal that is safe in code, in a line comment and on a terminal. */
export function literal(text: string): string {
  return plain(JSON.stringify(text));
}

/** A name as the key of an object literal. */
export function propertyName(name: string): string {
  return /^[a-z_$][\w$]*$/i.test(name) ? name : literal(name);
}

/** An object literal, on one line, of strings and more such objects. */
export function objectLiteral(fields: object): string {
  const parts = Object.entries(fields).flatMap(([name, value]: [string, unknown]) =>
    value === undefined
      ? []
      : `${propertyName(name)}: ${typeof value === "string" ? literal(value) : objectLiteral(value as object)}`,
  );
  return `{ ${parts.join(", ")} }`;
}

export function indent(text: string, spaces = 2): string {
  return text.replace(/^(?=.)/gm, " ".repeat(spaces));
}
