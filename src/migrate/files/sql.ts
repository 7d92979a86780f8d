import { type Direction, InvalidFileError, SourceError } from "../file-errors.js";
import { reasonOf } from "../setup-error.js";
import { type MigrationFile, readText } from "./folder.js";
import { type LoadedFile, type Step, traitsInComments } from "./loaded.js";
import { type Comment, splitSql, type Statement } from "./sql-statements.js";

// Matched against a comment's words, so that the spellings of other tools work too.
const OPT_OUT = "(?:transaction false|no ?transaction)";
const MARKER = new RegExp(`^(?:migrate |migration |goose )?(up|down)(?: migration)?( ${OPT_OUT})?$`);
const OPT_OUT_LINE = new RegExp(`^(?:migrate |goose )?${OPT_OUT}$`);
const NEAR_MARKER = /^(?:migrate (?:up|down)\b|down\b|(?:rollback|revert|undo)$)/;

const BEGIN = /^(?:BEGIN|START TRANSACTION)(?: WORK| TRANSACTION)?$/;
const COMMIT = /^(?:COMMIT|END)(?: WORK| TRANSACTION)?$/;
const TRANSACTION_CONTROL = /^(?:BEGIN|START TRANSACTION|COMMIT|END|ABORT|ROLLBACK(?!(?: \w+)? TO))\b/;
const NEEDS_NO_TRANSACTION =
  /^(?:(?:CREATE(?: UNIQUE)?|DROP) INDEX CONCURRENTLY|REINDEX .*\bCONCURRENTLY|VACUUM)\b/;

interface Section {
  statements: Statement[];
  wantsTransaction: boolean;
}

interface SqlContext {
  client: { query(text: string): Promise<unknown> };
  signal: AbortSignal;
}

export function loadSql(file: MigrationFile): LoadedFile {
  try {
    const parts = splitSql(readText(file));
    const { up, down } = sectionsOf(parts);
    const comments = parts.flatMap((part) => ("comment" in part ? [part.comment] : []));
    // A down section that was never filled in must not pass for a revert.
    const canRevert = down && (down.statements.length > 0 || up.statements.length === 0);
    return {
      ...traitsInComments(file, comments),
      up: stepOf(up),
      down: canRevert ? stepOf(down) : undefined,
    };
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
    throw new InvalidFileError(file.path, `line ${error.sourceLine}: ${error.message}`);
  }
}

function wordsOf({ comment }: Comment): string {
  return (comment.toLowerCase().match(/[\p{L}\d]+/gu) ?? []).join(" ");
}

/** What comes before the first marker is the up section, if no marker names one. */
function sectionsOf(parts: (Statement | Comment)[]): { up: Section; down?: Section } {
  const head: Section = { statements: [], wantsTransaction: true };
  const sections: Partial<Record<Direction, Section>> = {};
  let current = head;
  let nearMarker: Comment | undefined;
  for (const part of parts) {
    if ("text" in part) {
      current.statements.push(part);
      continue;
    }
    const words = wordsOf(part);
    const [, direction, optOut] = (MARKER.exec(words) ?? []) as [string?, Direction?, string?];
    if (direction) {
      if (part.isInside)
        throw new SourceError(
          "the statement before this marker has not ended. End it with a semicolon.",
          part.line,
        );
      if (sections[direction]) throw new SourceError(`a second ${direction} section. Keep one.`, part.line);
      current = sections[direction] = { statements: [], wantsTransaction: head.wantsTransaction && !optOut };
    } else if (OPT_OUT_LINE.test(words)) current.wantsTransaction = false;
    else if (NEAR_MARKER.test(words)) nearMarker ??= part;
  }
  // Otherwise the statements that undo the file would run right after it.
  if (nearMarker && !sections.down) {
    throw new SourceError(
      'this comment may be meant as a marker. Write "-- migrate:down", or reword it.',
      nearMarker.line,
    );
  }
  const [stray] = head.statements;
  if (stray && sections.up)
    throw new SourceError("this statement is in no section. Move it below a marker.", stray.line);
  return { ...sections, up: sections.up ?? head };
}

function stepOf({ statements: all, wantsTransaction }: Section): Step {
  // The strategy's own transaction stands in for one around the whole section.
  const isWrapped =
    wantsTransaction && BEGIN.test(all[0]?.words ?? "") && COMMIT.test(all.at(-1)?.words ?? "");
  const statements = isWrapped ? all.slice(1, -1) : all;
  for (const { words, line } of statements) {
    if (/^COPY .*\bFROM STDIN\b/.test(words))
      throw new SourceError("COPY FROM STDIN works only in psql. Use INSERT.", line);
    if (wantsTransaction && (TRANSACTION_CONTROL.test(words) || NEEDS_NO_TRANSACTION.test(words))) {
      throw new SourceError(
        "this statement can't run inside the file's transaction. Add the line \"-- transaction: false\".",
        line,
      );
    }
  }
  return {
    wantsTransaction,
    async run({ client, signal }: SqlContext) {
      for (const statement of statements) {
        // Only a transaction can stop halfway without harm.
        if (wantsTransaction) signal.throwIfAborted();
        await client.query(statement.text).catch((error: unknown) => {
          throw new SourceError(reasonOf(error), lineOf(statement, error), { cause: error });
        });
      }
    },
  };
}

/** Postgres counts the position in characters, from 1. */
function lineOf({ text, line }: Statement, error: unknown): number {
  const position = Number((error as { position?: string }).position ?? 1);
  return (
    line +
    Array.from(text)
      .slice(0, position - 1)
      .filter((character) => character === "\n").length
  );
}
