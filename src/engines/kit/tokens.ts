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

/** What became of a write, judging by the row as it is now. `pending`: nothing has happened to the row yet. */
export function traceWrite(
  { expected, row }: RowWrite,
  current: RowHead | undefined,
): "written" | "pending" | "conflict" | "untraceable" {
  if (current?.token === expected?.token) return "pending";
  if (!current) return row ? "conflict" : "written";
  if (row && descendsFrom(current.token, row.token)) return "written";
  if (expected && descendsFrom(current.token, expected.token)) return "conflict";
  const reachesCreation = current.token.length < ID_LENGTH * LINEAGE_LENGTH;
  if (!reachesCreation) return "untraceable";
  return row ? "conflict" : "written";
}

/** The token that callers see. It carries the row's head, so a conditional write needs no read first. */
export function toWriteToken({ token, stamp, entries }: RowHead): string {
  return `${token} ${stamp} ${entries}`;
}

/** `undefined` for text that no engine of this kit has issued. */
export function fromWriteToken(key: string, writeToken: string): RowHead | undefined {
  const afterToken = writeToken.indexOf(" ");
  const afterStamp = writeToken.indexOf(" ", afterToken + 1);
  if (afterToken < 1 || afterStamp < 0 || writeToken[afterStamp + 1] !== "[" || !writeToken.endsWith("]")) {
    return undefined;
  }
  return {
    key,
    token: writeToken.slice(0, afterToken),
    stamp: writeToken.slice(afterToken + 1, afterStamp),
    entries: writeToken.slice(afterStamp + 1),
  };
}
