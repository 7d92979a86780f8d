import type { Position } from "./driver.js";

/** A position as one string with the same order by UTF-8 bytes, for a database that sorts by a single field. */
export function positionText({ value, key }: Position): string {
  return `${value}\0${key}`;
}

export function parsePositionText(text: string): Position {
  const separator = text.indexOf("\0");
  return { value: text.slice(0, separator), key: text.slice(separator + 1) };
}
