import { type Direction, InvalidFileError, rejectingByLine, SourceError } from "../file-errors.js";
import { type MigrationFile, readText } from "../files/file.js";
import { type LoadedFile, traitsInComments } from "../files/loaded.js";
import type { Layout } from "../layouts/layout.js";
import type { Dialect } from "./dialects.js";
import { assertNoForeignFeature } from "./foreign-features.js";
import { markerOf } from "./markers.js";
import { type Section, sectionsOf } from "./sections.js";
import { splitSql } from "./split.js";
import { controlsTransaction, leavesTransaction } from "./statement.js";
import { sqlStep } from "./step.js";
import { fillPlaceholders, fillVariables, type Placeholders } from "./substitute.js";
import { findSuspect } from "./suspicion.js";

const BEGIN = /^(?:BEGIN|START TRANSACTION)(?: WORK| TRANSACTION)?$/;
const COMMIT = /^(?:COMMIT|END)(?: WORK| TRANSACTION)?$/;
const SAY_WHICH =
  'If down code starts there, write "-- migrate:down". If it is only a remark, start it with "remark:".';

export interface SqlSettings {
  dialect: Dialect;
  layout?: Layout | undefined;
  placeholders?: Placeholders | undefined;
}

export function loadSql(file: MigrationFile, direction: Direction, settings: SqlSettings): LoadedFile {
  const { dialect, layout } = settings;
  const optsOutOf = layout?.optsOutOf?.(file) ?? {};
  const placeholders =
    !optsOutOf.placeholders && (settings.placeholders ?? (layout?.hasPlaceholders ? {} : false));
  try {
    const parts = splitSql(fillVariables(fillPlaceholders(readText(file), placeholders), dialect), dialect);
    const sections = sectionsOf(parts, file.role === "down" ? "down" : "up");
    const hasCode = (wanted: Direction): boolean =>
      sections.some((section) => section.direction === wanted && section.statements.length > 0);
    const statesDirection = sections.some((section) => section.direction === "up" && section.marker);
    if (direction === "up") {
      assertNoForeignFeature(parts);
      assertNoDownCode(sections, hasCode("down"), file.down !== undefined);
    }
    if (file.role === "down" && hasCode("up"))
      throw new InvalidFileError(
        file.path,
        "its name says that it is down code, and it has an up section. Rename it.",
      );

    const own = sections.filter((section) => section.direction === direction);
    // A down that was never filled in must not pass for a revert.
    const isIdle = file.role !== "down" && !hasCode("up") && (own.length > 0 || file.down !== undefined);
    const canRun = direction === "up" || hasCode("down") || isIdle;
    const inferring = { dialect, infers: dialect.infersTransaction || layout?.infersTransaction === true };
    const blocks = own.map((section) =>
      blockOf(optsOutOf.transaction ? { ...section, wantsTransaction: false } : section, inferring),
    );
    const comments = parts.flatMap((part) =>
      "comment" in part && !part.isBlock && !part.isTrailing ? [part.comment] : [],
    );
    return {
      ...traitsInComments(file, comments),
      statesDirection,
      step: canRun ? sqlStep(blocks) : undefined,
    };
  } catch (error) {
    return rejectingByLine(file.path)(error);
  }
}

function assertNoDownCode(sections: readonly Section[], hasDown: boolean, hasDownFile: boolean): void {
  const [head, next] = sections;
  if (hasDown && head?.direction === "up" && !head.marker && head.statements.length === 0) {
    throw new SourceError(
      'the file has a down section and no up. Put "-- migrate:up" above its up code, or name it x.down.sql if it reverts x.sql.',
      next?.marker?.line,
    );
  }
  const unsure = sections.find(
    ({ direction, marker, mayBeProse, statements }) =>
      direction === "down" &&
      marker &&
      statements.length > 0 &&
      (mayBeProse || (hasDownFile && !markerOf(marker)?.isFormal)),
  );
  if (unsure)
    throw new SourceError(
      `this comment may be only a remark, and what follows it would not run. ${SAY_WHICH}`,
      unsure.marker?.line,
    );

  // Whoever has marked their down code does not also hide some in the up section.
  const suspect = hasDown ? undefined : sections.map(({ parts }) => findSuspect(parts)).find(Boolean);
  if (!suspect) return;
  throw new SourceError(
    `this comment may be meant as a marker, and what follows it would run on the way up. ${SAY_WHICH}`,
    suspect.line,
  );
}

function blockOf(section: Section, { dialect, infers }: { dialect: Dialect; infers: boolean }): Section {
  const all = section.statements;
  if (leavesTransaction(all, false))
    throw new SourceError(
      "this transaction is never committed. End it with COMMIT.",
      all.findLast(controlsTransaction)?.line,
    );
  if (!section.wantsTransaction) return section;
  // The strategy's own transaction stands in for one around the whole section.
  const isWrapped = BEGIN.test(all[0]?.words ?? "") && COMMIT.test(all.at(-1)?.words ?? "");
  const statements = isWrapped ? all.slice(1, -1) : all;
  const unfit = statements.find(
    (each) => controlsTransaction(each) || dialect.needsNoTransaction.test(each.words),
  );
  if (!unfit) return { ...section, statements };
  if (infers) return { ...section, wantsTransaction: false };
  throw new SourceError(
    "this statement can't run inside the file's transaction. Add the line \"-- transaction: false\".",
    unfit.line,
  );
}
