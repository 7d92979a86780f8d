import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { SourceError } from "../../src/migrate/file-errors.js";
import { type Dialect, MYSQL, POSTGRES, SQLITE } from "../../src/migrate/sql/dialects.js";
import type { Comment } from "../../src/migrate/sql/markers.js";
import { sectionsOf } from "../../src/migrate/sql/sections.js";
import { splitSql, statementsIn } from "../../src/migrate/sql/split.js";
import { findSuspect } from "../../src/migrate/sql/suspicion.js";

const textsIn = (sql: string, dialect: Dialect) => statementsIn(sql, dialect).map(({ text }) => text);

it.each([
  [
    MYSQL,
    [
      "SELECT 'a\\';', \"b\\\";\", `c;``d`, 1--1, '$$' # ; '\n+ 2",
      "/*!40101 SET NAMES utf8; */",
      "SELECT /* /* ; */ 1",
      "CREATE DEFINER=`root`@`%` TRIGGER a BEFORE INSERT ON t FOR EACH ROW BEGIN IF NEW.end THEN SET NEW.begin = 1; END IF; END",
      "CREATE PROCEDURE p() l: BEGIN DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN END; CASE 1 WHEN 1 THEN SELECT CASE WHEN 1 THEN 2 END; END CASE; WHILE 0 DO BEGIN SELECT 1; END; END WHILE; END l",
      "CREATE TRIGGER b BEFORE INSERT ON t FOR EACH ROW IF NEW.a THEN IF 1 THEN SET @a = IF(1, 2, 3); END IF; END IF",
      "CREATE TRIGGER c BEFORE INSERT ON t FOR EACH ROW SET NEW.a = IF(1, 2, 3)",
      "CREATE TABLE event (begin int, end int)",
      "BEGIN NOT ATOMIC SELECT 1; END",
      "BEGIN",
    ],
  ],
  [
    SQLITE,
    [
      "SELECT 'a\\', [b;'], `c;`, $d$",
      "CREATE TEMP TRIGGER a AFTER INSERT ON t WHEN CASE WHEN new.begin THEN 1 END BEGIN SELECT CASE 1 WHEN 1 THEN 2 END; UPDATE t SET end = 1; END",
      "BEGIN",
      "END",
    ],
  ],
  [
    POSTGRES,
    [
      "SET standard_conforming_strings = off",
      "SELECT 'a\\';'",
      "CREATE FUNCTION f() RETURNS void BEGIN ATOMIC END",
      "A",
    ],
  ],
])("splits only where a statement ends (%#)", (dialect, statements) => {
  expect(textsIn(statements.join(";\n"), dialect)).toEqual(statements);
});

it("follows DELIMITER", () => {
  const sql =
    "delimiter $$\nCREATE PROCEDURE p() BEGIN A; END$$\nB '$$' $$\nDELIMITER ;;\nC; D;;\n  DELIMITER ; -- back\nE;\nF\ndelimiter x;";
  expect(textsIn(sql, MYSQL)).toEqual([
    "CREATE PROCEDURE p() BEGIN A; END",
    "B '$$'",
    "C; D",
    "E",
    "F\ndelimiter x",
  ]);
});

it("takes the rows of a COPY as they are", () => {
  const rows = "-- migrate:down\n'\t\\N\n\\\\.\n";
  expect(
    statementsIn(
      `\\restrict a1\nCOPY t (a) FROM stdin;\n${rows}\\.\nCOPY t FROM stdin;\n\\.\nA;\n\\unrestrict a1`,
      POSTGRES,
    ),
  ).toMatchObject([
    { line: 2, input: rows },
    { line: 7, input: "" },
    { line: 9, text: "A" },
  ]);
});

describe.each([POSTGRES, MYSQL, SQLITE])("any text in $name", (dialect) => {
  const TRAPS = [
    "\n-- migrate:down\n",
    "\n-- +goose Down\n",
    "--> statement-breakpoint\n",
    "\n-- down\n",
    ";",
    "\n",
    " ",
    "é😀",
    "END",
    "BEGIN ",
    "(",
    ")",
    "--",
    "#",
  ];
  const SIGNS = [
    "'",
    '"',
    "`",
    "[",
    "]",
    "\\",
    "$$",
    "$a$",
    "/*",
    "*/",
    "/*!",
    "E",
    "a",
    "\u00A0",
    "\\.",
    "\nDELIMITER //\n",
    "//",
    "COPY t FROM stdin;\n",
    "CREATE TRIGGER t FOR EACH ROW ",
    "CREATE FUNCTION ",
    "BEGIN ATOMIC ",
    "IF a THEN ",
    "END IF",
    "\n-- migrate:up\n",
  ];
  const textOf = (pieces: string[], maxLength: number) =>
    fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((each) => each.join(""));

  it("is split with nothing lost, or refused by its line", () => {
    let accepted = 0;
    const check = (sql: string) => {
      let parts;
      try {
        parts = splitSql(sql, dialect);
        for (const section of sectionsOf(parts, "up")) findSuspect(section.parts);
      } catch (error) {
        expect(error).toBeInstanceOf(SourceError);
        expect((error as SourceError).sourceLine).toBeLessThanOrEqual(sql.split("\n").length);
        return;
      }
      accepted++;
      // The parts are taken off the front in turn. Between them stands only what ends a statement.
      const between = /^(?:\s|;|\/\/|\\\.|DELIMITER)*/;
      let position = 0;
      const take = (text: string, line?: number) => {
        const gap = between.exec(sql.slice(position))![0].length;
        const start = sql.lastIndexOf(text, position + gap);
        expect(start).toBeGreaterThanOrEqual(position);
        if (line) expect(sql.slice(0, start).split("\n")).toHaveLength(line);
        position = start + text.length;
      };
      const sourceOf = ({ comment, isBlock }: Comment) =>
        isBlock ? `/*${comment}*/` : (/^[^]*?(--|#)/.exec(sql.slice(position))![1] ?? "") + comment;
      let inside: Comment[] = [];
      for (const part of parts) {
        if ("comment" in part) {
          if (part.isInside) inside.push(part);
          else take(sourceOf(part), part.line);
          continue;
        }
        take(part.text, part.line);
        // Those after its last word are no part of it.
        const within = splitSql(part.input === undefined ? `${part.text}()` : "", dialect).filter(
          (each) => "comment" in each,
        );
        for (const comment of inside.slice(within.length)) take(sourceOf(comment), comment.line);
        inside = [];
        if (part.input !== undefined)
          position = sql.indexOf(`\n${part.input}\\.`, position) + part.input.length + 1;
      }
      expect(sql.slice(position).replace(between, "")).toBe("");
    };
    fc.assert(fc.property(textOf([...TRAPS, ...TRAPS, ...SIGNS], 14), check), { seed: 15, numRuns: 3000 });
    expect(accepted).toBeGreaterThan(500);
  });

  it("is split at its markers, and at none inside a string, a quoted name or a block comment", () => {
    const inner = textOf(TRAPS, 6);
    const wrappers = [
      (text: string) => `'${text}'''`,
      (text: string) => `"${text}"`,
      (text: string) => `/* see ${text} here */ 1`,
      ...(dialect === POSTGRES
        ? [
            (text: string) => `$$${text}$$`,
            (text: string) => `$a$ $$ ${text}$a$`,
            (text: string) => `E'\\'${text}'`,
          ]
        : [(text: string) => `\`${text}\``]),
    ];
    const statement = fc
      .array(fc.tuple(fc.constantFrom(...wrappers), inner), { minLength: 1, maxLength: 3 })
      .map((parts) => `SELECT ${parts.map(([wrap, text]) => wrap(text)).join(", ")}`);
    const statements = fc.array(statement, { minLength: 1, maxLength: 3 });
    const ending = fc.constantFrom(";", ";\n\n", " ;; ", "\n--> statement-breakpoint\n");
    const marker = fc.constantFrom("\n-- migrate:down\n", " -- +goose Down\n", "\n\n--MIGRATE:DOWN\n\n");
    const check = (up: string[], down: string[], end: string, between: string) => {
      const sections = sectionsOf(splitSql(up.join(end) + end + between + down.join(end), dialect), "up");
      expect(sections.map((section) => section.statements.map(({ text }) => text))).toEqual([up, down]);
    };
    fc.assert(fc.property(statements, statements, ending, marker, check), { seed: 15, numRuns: 500 });
  });
});
