/** One statement, without what ends it. */
export interface Statement {
  text: string;
  line: number;
  /** Its first keywords and names outside quotes, in upper case with one space between. */
  words: string;
  /** The rows that follow `COPY … FROM stdin`. */
  input?: string;
}

const BEGIN = /^(?:BEGIN(?! NOT ATOMIC)|START TRANSACTION)\b/;
const END = /^(?:COMMIT|END|ABORT|ROLLBACK(?!(?: \w+)? TO\b))\b/;
const SETTING =
  /^(?:SET (?!LOCAL |CONSTRAINTS |TRANSACTION )|RESET\b|USE\b|PRAGMA\b|SELECT (?:PG_CATALOG )?SET_CONFIG\b(?!.* TRUE$))/;

/** The file's line after `count` of a statement's characters, which Postgres counts as code points. */
export function lineAfter({ text, line }: Pick<Statement, "text" | "line">, count: number): number {
  const before = Array.from(text.slice(0, 2 * count)).slice(0, count);
  return line + before.filter((character) => character === "\n").length;
}

export function beginsTransaction({ words }: Statement): boolean {
  return BEGIN.test(words);
}

export function endsTransaction({ words }: Statement): boolean {
  return END.test(words);
}

export function rollsBack(statement: Statement): boolean {
  return endsTransaction(statement) && /^(?:ROLLBACK|ABORT)/.test(statement.words);
}

export function controlsTransaction(statement: Statement): boolean {
  return beginsTransaction(statement) || endsTransaction(statement);
}

/** Whether a transaction of the file's own is open after these statements. */
export function leavesTransaction(statements: readonly Statement[], wasOpen: boolean): boolean {
  const last = statements.findLast(controlsTransaction);
  return last ? beginsTransaction(last) || last.words.endsWith(" AND CHAIN") : wasOpen;
}

/** Whether it changes a setting of the connection, and nothing that is stored. */
export function changesSetting({ words }: Statement): boolean {
  return SETTING.test(words);
}
