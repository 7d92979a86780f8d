import { SourceError } from "../file-errors.js";
import type { Dialect } from "./dialects.js";

const WORD = /[A-Za-z_\u0080-\uFFFF][\w$\u0080-\uFFFF]*/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uFFFF][\w\u0080-\uFFFF]*)?\$/y;
const REST_OF_LINE = /[^\n]*/y;
/** As pasted from a web page or a chat. */
const ODD_SPACE = /[\s\u200B]/;
/** MySQL runs what stands in these. No server has the version 999999, which MariaDB's dumps start with. */
const RUNNING_COMMENT = /\/\*M?!(?!999999)/y;

/** A place in SQL text. It knows where quotes and comments end, and nothing of statements. */
export class Lexer {
  position = 0;
  line = 1;
  /** Whether a backslash escapes in a plain string. */
  hasEscapes: boolean;

  constructor(
    readonly sql: string,
    private readonly dialect: Dialect,
  ) {
    this.hasEscapes = dialect.name === "MySQL";
  }

  at(text: string): boolean {
    return this.sql.startsWith(text, this.position);
  }

  match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    return pattern.exec(this.sql);
  }

  restOfLine(): string {
    return this.match(REST_OF_LINE)?.[0] ?? "";
  }

  advance(length: number): void {
    for (const end = this.position + length; this.position < end; this.position++)
      if (this.sql[this.position] === "\n") this.line++;
  }

  /** The block comment that starts here, if one does. */
  blockComment(): string | undefined {
    if (!this.at("/*") || this.#isAtRunningComment()) return undefined;
    return this.sql.slice(this.position, this.#closed(this.#endOfComment(), "comment"));
  }

  /** The quoted text, word or single character that starts here. A word stops short of `delimiter`. */
  token(delimiter: string): { length: number; word?: string } {
    const { sql, position, dialect } = this;
    const upTo = (end: number, what: string): { length: number } => ({
      length: this.#closed(end, what) - position,
    });
    const closing = dialect.quotes[sql.charAt(position)];
    if (closing !== undefined) {
      const isString = closing === "'" || (closing === '"' && dialect.name === "MySQL");
      return upTo(this.#endOfQuote(position, closing, this.hasEscapes && isString), "quote");
    }
    if (this.#isAtRunningComment()) return upTo(this.#endOfComment(), "comment");
    const tag = dialect.name === "Postgres" ? this.match(DOLLAR_TAG)?.[0] : undefined;
    if (tag !== undefined) {
      const end = sql.indexOf(tag, position + tag.length);
      return upTo(end < 0 ? end : end + tag.length, `${tag} quote`);
    }
    const [word = ""] = this.match(WORD)?.[0].split(delimiter, 1) ?? [];
    if (word === "") return { length: 1 };
    if (ODD_SPACE.test(word)) {
      throw new SourceError(
        `it has a no-break or invisible space, which ${dialect.name} takes for a letter. Retype it.`,
        this.line,
      );
    }
    if (dialect.name === "Postgres" && /^e$/i.test(word) && sql[position + 1] === "'")
      return upTo(this.#endOfQuote(position + 1, "'", true), "string");
    return { length: word.length, word: word.toUpperCase() };
  }

  #isAtRunningComment(): boolean {
    return this.dialect.name === "MySQL" && this.match(RUNNING_COMMENT) !== null;
  }

  #closed(end: number, what: string): number {
    if (end < 0) throw new SourceError(`the ${what} that starts there is never closed.`, this.line);
    return end;
  }

  #endOfQuote(start: number, closing: string, hasEscapes: boolean): number {
    const { sql } = this;
    for (let at = start + 1; at < sql.length; at++) {
      if (sql[at] === closing && (sql[at + 1] !== closing || closing === "]")) return at + 1;
      if (sql[at] === closing || (hasEscapes && sql[at] === "\\")) at++;
    }
    return -1;
  }

  #endOfComment(): number {
    const { sql } = this;
    const nests = this.dialect.name === "Postgres";
    for (let [at, depth] = [this.position + 2, 1]; at < sql.length; at++) {
      if (nests && sql.startsWith("/*", at)) [at, depth] = [at + 1, depth + 1];
      else if (sql.startsWith("*/", at)) [at, depth] = [at + 1, depth - 1];
      if (depth === 0) return at + 1;
    }
    return -1;
  }
}
