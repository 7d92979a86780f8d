import { decode, encodeURL } from "js-base64";
import { InvalidArgumentError } from "../../errors.js";
import type { Position } from "./driver.js";
import { shardOf } from "./shards.js";

/** Far above the longest cursor: a key and a value of 500 bytes each, with every byte escaped. */
const MAX_CURSOR_LENGTH = 10_000;

/** `query` is all that the cursor is bound to. */
export function encodeCursor(query: unknown[], { value, key }: Position): string {
  // It guards against mistakes, not forgery, so a quick hash will do.
  const checksum = shardOf(JSON.stringify([query, value, key]), 2 ** 32);
  return encodeURL(JSON.stringify([checksum, value, key]));
}

export function decodeCursor(query: unknown[], cursor: unknown, maxLength = MAX_CURSOR_LENGTH): Position {
  const position = parse(cursor, maxLength);
  if (!position) {
    throw new InvalidArgumentError(
      "This is not a valid cursor. Pass the cursor of the previous page unchanged, or none to start at the beginning.",
    );
  }
  if (encodeCursor(query, position) !== cursor) {
    throw new InvalidArgumentError(
      "This cursor belongs to another query. Repeat the model, index, filter and sort of the page that returned it, or start again without a cursor.",
    );
  }
  return position;
}

function parse(cursor: unknown, maxLength: number): Position | undefined {
  if (typeof cursor !== "string" || cursor.length > maxLength) return undefined;
  try {
    const [, value, key] = JSON.parse(decode(cursor)) as unknown[];
    if (typeof value !== "string" || typeof key !== "string") return undefined;
    return `${value}${key}`.includes("\0") ? undefined : { value, key };
  } catch {
    return undefined;
  }
}
