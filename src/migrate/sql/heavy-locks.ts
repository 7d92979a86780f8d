import type { SqlError } from "libpg-query";
import { excerpt, messageOf } from "../../support/text.js";
import { KnownSchema } from "./locks/known-schema.js";
import { judgeStatement } from "./locks/statements.js";
import { lineAfter } from "./statement.js";

interface Statement {
  text: string;
  line: number;
}

const DATA = /^\s*(?:INSERT|COPY|VALUES|MERGE|WITH)\b/i;
const SELECT = /^\s*SELECT\b/i;
const ROW_CHANGE = /^\s*(?:UPDATE|DELETE)\b/i;

/** A dump may have 100,000 statements that only move data. */
function canMatter(text: string, known: KnownSchema): boolean {
  if (SELECT.test(text)) return /\bINTO\b/i.test(text);
  return ROW_CHANGE.test(text) ? known.holdsLocks : !DATA.test(text);
}

function rejection(error: unknown, { text, line }: Statement): { line: number; message: string } {
  const position = (error as SqlError).sqlDetails?.cursorPosition ?? 0;
  return {
    line: lineAfter({ text: text.trimEnd(), line }, position),
    message: `Postgres's parser rejects this statement: ${excerpt(messageOf(error))}. Correct it. Its locks were not checked.`,
  };
}

/**
 * Warns of the statements that hold a heavy lock for as long as a scan or a rewrite takes. It knows only what
 * these files say, so give it all that are pending, in order.
 */
export async function findHeavyLocks(
  files: readonly { name: string; statements: readonly Statement[]; isTransaction: boolean }[],
): Promise<{ name: string; line: number; message: string }[]> {
  const warnings: { name: string; line: number; message: string }[] = [];
  const known = new KnownSchema();
  // Importing it compiles its WASM.
  let parser: typeof import("libpg-query") | undefined;
  for (const { name, statements, isTransaction } of files) {
    known.beginFile(isTransaction);
    for (const statement of statements) {
      if (!canMatter(statement.text, known)) continue;
      parser ??= await import("libpg-query");
      const parsed = await parser.parse(statement.text).catch((error: unknown) => {
        warnings.push({ name, ...rejection(error, statement) });
      });
      for (const { stmt } of parsed?.stmts ?? []) {
        const messages = new Set(stmt ? judgeStatement(stmt, known) : []);
        for (const message of messages) warnings.push({ name, line: statement.line, message });
        known.endStatement();
      }
    }
  }
  return warnings;
}
