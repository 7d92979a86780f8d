import { SourceError } from "../file-errors.js";

/** One statement, without its semicolon. */
export interface Statement {
  text: string;
  line: number;
  /** Its keywords and names outside quotes, in upper case with one space between. */
  words: string;
}

/** A `--` comment on a line of its own. */
export interface Comment {
  comment: string;
  line: number;
  /** Whether the statement before it has not ended yet. */
  isInside: boolean;
}

const WORD = /[A-Za-z_\u0080-\uFFFF][\w$\u0080-\uFFFF]*/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uFFFF][\w\u0080-\uFFFF]*)?\$/y;
/** As pasted from a web page or a chat. */
const ODD_SPACE = /[\s\u200B]/;
const ROUTINE = /^CREATE (?:OR REPLACE )?(?:FUNCTION|PROCEDURE) /;

/**
 * Splits Postgres SQL as psql does, because a query of several statements is always one transaction, and its
 * errors do not say which statement failed.
 */
export function splitSql(sql: string): (Statement | Comment)[] {
  const parts: (Statement | Comment)[] = [];
  let current: { start: number; line: number; words: string[] } | undefined;
  let [position, line, depth] = [0, 1, 0];

  const match = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = position;
    return pattern.exec(sql)?.[0];
  };
  const closed = (end: number, what: string): number => {
    if (end < 0) throw new SourceError(`the ${what} that starts there is never closed.`, line);
    return end;
  };
  const endStatement = (): void => {
    if (current)
      parts.push({
        text: sql.slice(current.start, position),
        line: current.line,
        words: current.words.join(" "),
      });
    current = undefined;
  };

  while (position < sql.length) {
    const character = sql.charAt(position);
    let end = position + 1;
    if (sql.startsWith("--", position)) {
      end = position + (match(/.*/y)?.length ?? 2);
      const isAlone = sql.slice(sql.lastIndexOf("\n", position) + 1, position).trim() === "";
      if (isAlone)
        parts.push({ comment: sql.slice(position + 2, end), line, isInside: current !== undefined });
    } else if (sql.startsWith("/*", position)) end = closed(endOfComment(sql, position), "comment");
    else if (character === ";" && depth <= 0) endStatement();
    else if (character === "\\") {
      throw new SourceError("backslash commands work only in psql. Remove it.", line);
    } else if (ODD_SPACE.test(match(WORD) ?? "")) {
      throw new SourceError(
        "it has a no-break or invisible space, which Postgres takes for a letter. Retype it.",
        line,
      );
    } else if (!/\s/.test(character)) {
      if (!current) [current, depth] = [{ start: position, line, words: [] }, 0];
      const [word, tag] = [match(WORD)?.toUpperCase(), match(DOLLAR_TAG)];
      if (word === "E" && sql[end] === "'") end = closed(endOfQuote(sql, end, true), "string");
      else if (character === "'" || character === '"')
        end = closed(endOfQuote(sql, position, false), "quote");
      else if (tag !== undefined)
        end = closed(sql.indexOf(tag, position + tag.length), `${tag} quote`) + tag.length;
      else if (word !== undefined) {
        end = WORD.lastIndex;
        // A body in BEGIN ATOMIC has semicolons of its own.
        if (/^(?:ATOMIC|CASE|END)$/.test(word) && ROUTINE.test(current.words.slice(0, 5).join(" "))) {
          depth += word === "END" ? -1 : Number(word === "CASE" || current.words.at(-1) === "BEGIN");
        }
        current.words.push(word);
      } else depth += Number(character === "(") - Number(character === ")");
    }
    for (; position < end; position++) if (sql[position] === "\n") line++;
  }
  endStatement();
  return parts;
}

/** A doubled quote reads as two strings side by side, which splits the same unless backslashes escape. */
function endOfQuote(sql: string, start: number, hasEscapes: boolean): number {
  for (let at = start + 1; at < sql.length; at++) {
    if (hasEscapes && (sql[at] === "\\" || sql.startsWith("''", at))) at++;
    else if (sql[at] === sql[start]) return at + 1;
  }
  return -1;
}

function endOfComment(sql: string, start: number): number {
  for (let [at, depth] = [start, 0]; at < sql.length; at++) {
    if (sql.startsWith("/*", at)) [at, depth] = [at + 1, depth + 1];
    else if (sql.startsWith("*/", at)) [at, depth] = [at + 1, depth - 1];
    if (depth === 0) return at + 1;
  }
  return -1;
}
