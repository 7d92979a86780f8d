import type { Statement } from "../../sql/statement.js";

// What a statement's text tells of its locks.

/** They block nobody while they wait, and the first kind leaves an invalid index if it gives up. */
const BLOCKS_NOBODY = /\bCONCURRENTLY\b|^(?:VACUUM(?! .*\bFULL\b| FULL\b)|ANALYZE)\b/;
const MAY_COMMIT = /\b(?:COMMIT|ROLLBACK)\s*(?:[;(]|--|\/\*|(?:AND|WORK|TRANSACTION)\b)|\bCALL\s/i;

/** Whether it can be sent again after a timeout. A procedure, or a block that commits, may have stored some work. */
export function mayGiveUp({ words, text }: Statement): boolean {
  return (
    !BLOCKS_NOBODY.test(words) && !/^CALL\b/.test(words) && !(/^DO\b/.test(words) && MAY_COMMIT.test(text))
  );
}

/** Whether it may run code that catches the server's timeout. */
export function mayCatch({ words }: Statement): boolean {
  return /^(?:DO|CALL|SELECT|WITH)\b/.test(words);
}

/** Whether the application's queries may queue behind it while it waits. */
export function locksTable({ words }: Statement): boolean {
  return /^(?:ALTER|CREATE|DROP|TRUNCATE|LOCK|REINDEX|REFRESH|CLUSTER)\b/.test(words);
}

/** Whether the application can't come to wait for it afterwards. */
export function leavesNoLock({ words, text }: Statement): boolean {
  return /^(?:SET|SHOW|SAVEPOINT|RELEASE|SELECT)\b/.test(words) && !/\bFOR\b|_lock/i.test(text);
}

/** Whether it sets a timeout or switches that off, as every pg_dump does. Nothing if it does neither. */
export function timeoutSetBy({ words, text }: Statement): "own" | "none" | undefined {
  if (!/^(?:SET|RESET|SELECT)\b/.test(words) || !/lock_timeout/i.test(text)) return undefined;
  return /^RESET\b/.test(words) || /lock_timeout\W+(?:to\W+)?(?:0(?![\d.])|default)/i.test(text)
    ? "none"
    : "own";
}
