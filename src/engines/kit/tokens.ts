import { nanoid } from "nanoid";
import type { RowHead, RowWrite } from "./driver.js";

// A token is a random id followed by the ids of the row's previous writes. That lineage tells a writer whose
// reply was lost whether its write landed, even after others have written on top of it.
const ID_LENGTH = 12;
const LINEAGE_LENGTH = 6;

export function nextToken(previous = ""): string {
  return nanoid(ID_LENGTH) + previous.slice(0, ID_LENGTH * (LINEAGE_LENGTH - 1));
}

function descendsFrom(token: string, ancestor: string): boolean {
  for (let start = 0; start < token.length; start += ID_LENGTH) {
    if (token.startsWith(ancestor.slice(0, ID_LENGTH), start)) return true;
  }
  return false;
}

/**
 * What became of a write, judging by the row as it is now. `pending`: nothing has happened to the row yet.
 * `erased`: the expected row has been deleted, with this write or without it.
 */
export function traceWrite(
  { expected, row }: RowWrite,
  current: RowHead | undefined,
): "written" | "pending" | "conflict" | "erased" | "untraceable" {
  if (current?.token === expected?.token) return "pending";
  if (!current) return row ? "erased" : "written";
  if (row && descendsFrom(current.token, row.token)) return "written";
  if (expected && descendsFrom(current.token, expected.token)) return "conflict";
  const reachesCreation = current.token.length < ID_LENGTH * LINEAGE_LENGTH;
  if (!reachesCreation) return "untraceable";
  if (!row) return "written";
  return expected ? "erased" : "conflict";
}

/** The token that callers see. It carries the row's head, so a conditional write needs no read first. */
export function toWriteToken({ token, stamp, entries }: RowHead): string {
  return `${token} ${stamp} ${entries}`;
}

const WRITE_TOKEN = /^([\w-]{1,72}) ([!-~]{1,32}) (?=\[)/;

/** The head that a token carries, whose entries are not checked yet; `undefined` if it has another form. */
export function fromWriteToken(key: string, writeToken: unknown): RowHead | undefined {
  const parts = typeof writeToken === "string" ? WRITE_TOKEN.exec(writeToken) : null;
  if (!parts) return undefined;
  return {
    key,
    token: parts[1] as string,
    stamp: parts[2] as string,
    entries: parts.input.slice(parts[0].length),
  };
}
