import { SourceError } from "../file-errors.js";
import type { Dialect } from "./dialects.js";
import { Lexer } from "./lexer.js";
import { type Comment, endsStatement } from "./markers.js";
import type { Statement } from "./statement.js";

const MAX_WORDS = 100;
/** What pg_dump writes, and what changes only how psql reports. */
const IDLE_PSQL_COMMAND = /^\\(?:restrict|unrestrict|echo|timing|set\s+ON_ERROR_STOP|encoding\s+'?UTF-?8)\b/i;
const DELIMITER = /delimiter[^\S\n]+(["'`]?)([^\s\\]+?)\1(?=\s|$)/iy;
const END_OF_COPY = /^\\\.[^\S\n]*$/gm;
/** In MySQL, these END something other than a BEGIN. */
const OTHER_END = /END\s+(?:IF|CASE|LOOP|WHILE|REPEAT|FOR)\b/iy;
/** A routine's body may be one of these in place of BEGIN. Then its END closes the body. */
const BARE_BODY = /(?:IF\b(?=[^;]*\bTHEN\b)|CASE\b|LOOP\b|WHILE\b|REPEAT\b(?!\s*\())/iy;

interface Open {
  start: number;
  end: number;
  line: number;
  words: string[];
  /** The last token, if it is a word or a single character. */
  previous: string;
  parentheses: number;
  bodies: number;
  /** The kind and the depth of a body that is not in BEGIN. */
  bare?: { word: string; depth: number };
}

/**
 * Splits SQL as the database's own client does. Sent whole, it would be one transaction or be refused, and an
 * error would not say which statement failed.
 */
export function splitSql(sql: string, dialect: Dialect): (Statement | Comment)[] {
  return new Splitter(sql, dialect).split();
}

/** The statements of a query that a script sends. None if it can't be read, which the server will explain. */
export function statementsIn(sql: string, dialect: Dialect): Statement[] {
  try {
    return splitSql(sql, dialect).filter((part) => "text" in part);
  } catch {
    return [];
  }
}

class Splitter {
  readonly #lexer: Lexer;
  readonly #parts: (Statement | Comment)[] = [];
  #open: Open | undefined;
  #delimiter = ";";
  #lineOfLastToken = 0;

  constructor(
    sql: string,
    private readonly dialect: Dialect,
  ) {
    this.#lexer = new Lexer(sql, dialect);
  }

  split(): (Statement | Comment)[] {
    const lexer = this.#lexer;
    while (lexer.position < lexer.sql.length) {
      if (/[ \t\n\r\f\v]/.test(lexer.sql.charAt(lexer.position))) lexer.advance(1);
      else if (!this.#takeDelimiter() && !this.#takeComment() && !this.#takeCommand()) this.#takeToken();
    }
    if (this.#open && this.#isInBody(this.#open))
      throw new SourceError("the body of the routine that starts there has no END.", this.#open.line);
    this.#endStatement();
    return this.#parts;
  }

  #isInBody({ bodies, bare }: Open): boolean {
    return bodies > 0 || (bare?.depth ?? 0) > 0;
  }

  #isNested(): boolean {
    const open = this.#open;
    return open !== undefined && this.#delimiter === ";" && (open.parentheses > 0 || this.#isInBody(open));
  }

  #takeDelimiter(): boolean {
    const lexer = this.#lexer;
    if (!lexer.at(this.#delimiter) || this.#isNested()) return false;
    lexer.advance(this.#delimiter.length);
    this.#lineOfLastToken = lexer.line;
    this.#endStatement();
    return true;
  }

  #takeComment(): boolean {
    const lexer = this.#lexer;
    const isMySql = this.dialect.name === "MySQL";
    const block = lexer.blockComment();
    const opening = ["--", ...(isMySql ? ["#"] : [])].find((each) => lexer.at(each));
    const source = block ?? (opening && lexer.restOfLine());
    if (source === undefined) return false;
    const comment: Comment = {
      comment: block?.slice(2, -2) ?? source.slice(opening?.length),
      line: lexer.line,
      isBlock: block !== undefined,
      isTrailing: this.#lineOfLastToken === lexer.line,
      isInside: this.#open !== undefined,
      isNested: this.#isNested() || (this.#open !== undefined && this.#delimiter !== ";"),
    };
    if (comment.isInside && !this.#isNested() && endsStatement(comment)) {
      this.#endStatement();
      comment.isInside = false;
    }
    // To MySQL, 1--1 is a subtraction.
    if (isMySql && comment.isInside && /^--\S/.test(source)) return false;
    this.#parts.push(comment);
    lexer.advance(source.length);
    return true;
  }

  /** A line that is meant for psql or mysql, and not for the server. */
  #takeCommand(): boolean {
    const lexer = this.#lexer;
    const delimiter = this.dialect.name === "MySQL" && !this.#open ? lexer.match(DELIMITER)?.[2] : undefined;
    if (delimiter !== undefined) this.#delimiter = delimiter;
    else if (this.dialect.name !== "Postgres" || !lexer.at("\\")) return false;
    else if (this.#open || !IDLE_PSQL_COMMAND.test(lexer.restOfLine()))
      throw new SourceError("this backslash command works only in psql. Remove it.", lexer.line);
    lexer.advance(lexer.restOfLine().length);
    return true;
  }

  #takeToken(): void {
    const lexer = this.#lexer;
    const { position: start, line } = lexer;
    const open = (this.#open ??= {
      start,
      end: start,
      line,
      words: [],
      previous: "",
      parentheses: 0,
      bodies: 0,
    });
    const { length, word } = lexer.token(this.#delimiter);
    const token = word ?? (length === 1 ? lexer.sql.charAt(start) : "");
    if (word !== undefined && open.words.length < MAX_WORDS) open.words.push(word);
    if (word !== undefined && open.parentheses === 0 && this.#delimiter === ";") this.#followBody(open, word);
    open.parentheses = Math.max(0, open.parentheses + Number(token === "(") - Number(token === ")"));
    open.previous = token;
    lexer.advance(length);
    [open.end, this.#lineOfLastToken] = [lexer.position, lexer.line];
  }

  /** The END of a body follows a semicolon, unlike that of a CASE expression or a column of that name. */
  #followBody(open: Open, word: string): void {
    const { previous, bare } = open;
    const isMySql = this.dialect.name === "MySQL";
    if (word === "END" && [";", "BEGIN", "ATOMIC"].includes(previous)) {
      if (!isMySql || !this.#lexer.match(OTHER_END)) open.bodies = Math.max(0, open.bodies - 1);
    } else if (bare && word === bare.word && bare.depth > 0) {
      if (previous === "END") bare.depth--;
      else if (this.#lexer.match(BARE_BODY)) bare.depth++;
    } else if (previous === "." || !/^(?:BEGIN|ATOMIC|NOT|IF|CASE|LOOP|WHILE|REPEAT)$/.test(word)) {
      return;
    } else if (this.dialect.routine.test(open.words.slice(0, 9).join(" "))) {
      const opens =
        this.dialect.opensBody.test(`${previous} ${word}`) || open.words.join(" ") === "BEGIN NOT";
      if (opens && (isMySql || open.bodies === 0)) open.bodies++;
      else if (isMySql && open.bodies === 0 && previous === "ROW" && this.#lexer.match(BARE_BODY))
        open.bare = { word, depth: 1 };
    }
  }

  #endStatement(): void {
    const [open, lexer] = [this.#open, this.#lexer];
    if (!open) return;
    this.#open = undefined;
    const statement: Statement = {
      text: lexer.sql.slice(open.start, open.end),
      line: open.line,
      words: open.words.join(" "),
    };
    this.#parts.push(statement);
    const { words, text } = statement;
    if (/^SET (?:SESSION )?STANDARD_CONFORMING_STRINGS\b/.test(words))
      lexer.hasEscapes = /\boff\b/i.test(text);
    if (this.dialect.name === "Postgres" && /^COPY\b/.test(words) && /\bFROM\s+STDIN\b/i.test(text))
      statement.input = this.#takeRows(open.line);
  }

  #takeRows(line: number): string {
    const lexer = this.#lexer;
    const rest = lexer.restOfLine();
    const start = lexer.position + rest.length + 1;
    const end = lexer.match(END_OF_COPY);
    if (!end || end.index < start || !/^\s*(?:--|$)/.test(rest)) {
      throw new SourceError(
        "the rows of this COPY must start on the next line, and end with a line that has only \\.",
        line,
      );
    }
    lexer.advance(end.index + end[0].length - lexer.position);
    return lexer.sql.slice(start, end.index);
  }
}
