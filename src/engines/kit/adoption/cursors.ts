import { decodeCursor, encodeCursor } from "../cursors.js";

/** A position holds the user's own key and field value, to which our limits do not apply. */
const MAX_CURSOR_LENGTH = 64 * 1024 * 1024;

export function toCursor(query: unknown[], position: string | null): string | null {
  return position === null ? null : encodeCursor(query, { value: position, key: "" });
}

export function fromCursor(query: unknown[], cursor: string | null | undefined): string | undefined {
  return cursor === undefined || cursor === null
    ? undefined
    : decodeCursor(query, cursor, MAX_CURSOR_LENGTH).value;
}
