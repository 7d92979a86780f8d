import { describe, expect, it, onTestFinished, vi } from "vitest";
import { flyway } from "../../src/migrate/layouts/flyway.js";
import { golangMigrate } from "../../src/migrate/layouts/golang-migrate.js";
import { MYSQL, SQLITE } from "../../src/migrate/sql/dialects.js";
import { utf16 } from "./folder.js";
import { readSql as read } from "./sql.js";

const SAMPLE = "-- migrate:up\nINSERT 'é\nb';\n-- migrate:down\nDELETE;\n";

it.each([
  SAMPLE,
  `\uFEFF${SAMPLE.replaceAll("\n", "\r\n")}\x1a`,
  SAMPLE.replaceAll("\n", "\r"),
  utf16(SAMPLE),
  utf16(SAMPLE).swap16(),
  SAMPLE.replace("-- migrate:up\n", "").trim().slice(0, -1),
  SAMPLE.replace("migrate:up", "Up Migration").replace("-- migrate:down", "  --==== DOWN ===="),
  SAMPLE.replaceAll("migrate:", "+goose "),
  SAMPLE.replaceAll("migrate:", "+migrate "),
  SAMPLE.replaceAll("-- migrate:", "\n\n\t--MIGRATE: ").replace("up", "UP  \n"),
  SAMPLE.replace("migrate:up", "!Ups").replace("migrate:down", "--- !Downs"),
  SAMPLE.replace("migrate:up", "// first").replace("migrate:down", "//@UNDO"),
  SAMPLE.replace("-- migrate:up\n", "").replace("-- migrate:down", "---- create above / drop below ----"),
  SAMPLE.replace(";\n-- migrate:down", "; -- migrate:down"),
  SAMPLE.replace(";\n-- migrate:down", " -- +goose Down"),
  SAMPLE.replaceAll(";", ""),
  SAMPLE.replace("INSERT", "BEGIN;\nINSERT").replace("b';", "b';\ncommit;"),
])("reads the same sections however the file is saved (%#)", (content) => {
  expect(read(content)).toMatchObject({ up: ["INSERT 'é\nb'"], down: ["DELETE"], inTransaction: true });
});

it("splits only at the semicolons that end a statement", () => {
  const statements = [
    "SELECT 'a;''b', E'\\';''\\';', \"c;\", 'd\\', a$b$c",
    "DO $x$ BEGIN\n-- down\nPERFORM $$;$$; END $x$",
    "SELECT /* ; /* ; */ ; */ 1 -- ;'\n+ 2",
    "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
    "CREATE OR REPLACE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END",
    "ROLLBACK TO SAVEPOINT a",
  ];
  expect(read(statements.join(";;\n"))).toMatchObject({ up: statements, down: undefined });
});

it("reads what the comments declare, and takes an empty down for none", () => {
  expect(
    read(
      "-- requires: order=2, user 3\n-- idempotent: true\n-- migrate:up transaction:false\nVACUUM;\n-- migrate:down\n",
    ),
  ).toEqual({
    up: ["VACUUM"],
    down: undefined,
    inTransaction: false,
    isIdempotent: true,
    requires: { order: 2, user: 3 },
  });
});

it.each([
  ["A;\n-- rollback\nB;", "may be meant as a marker"],
  ["A\n-- down\nB;", "has not ended"],
  ["A; -- prices may go\n-- down\nB;", "may be only a remark"],
  ["\n--changeset ada:1 context:test\nA;", "Liquibase's conditions"],
  ["--changeset ada:1\n--precondition-sql-check expectedResult:0 SELECT 1\nA;", "Liquibase's conditions"],
  ["\n-- atlas:checkpoint\nA;", "checkpoint of Atlas"],
  ["-- up\n-- up", "a second up section"],
  ["\nA;\n-- up", "in no section.*line 3 is only a remark"],
  ["\nSELECT 'a;", "never closed"],
  ["SELECT '\u00A0';\nSELECT\u00A0a", "no-break"],
  ["\n\\connect other", "only in psql"],
  ["\nCOPY t (a) FROM stdin;\n1\n-- migrate:down\nDROP TABLE t;", "rows of this COPY"],
  ["-- transaction: false\nBEGIN;\nA;", "never committed"],
  ["\n-- migrate:down\nDROP TABLE t;", "a down section and no up"],
  ["\nSELECT '{{ .prefix }}';\n---- create above / drop below ----\nB;", "templates are not filled in"],
  ["A;\nCOMMIT;\nB;", "transaction: false"],
  ["\ncreate unique index concurrently i on t (a);", "transaction: false"],
  [Buffer.from("\nSELECT 'é'", "latin1"), "not valid UTF-8"],
  [Buffer.concat([Buffer.from("A;\nB;"), Buffer.from("C;", "utf16le")]), "Save it as UTF-8"],
])("refuses %j with the line and the cause", (content, cause) => {
  expect(() => read(content)).toThrow(new RegExp(`^Can't use 1\\.sql: .*line 2.*${cause}`));
});

it("refuses a bare marker that would start more up code", () => {
  expect(() => read("-- up\nA;\n-- down\n-- up\nB;")).toThrow(
    /line 4: this comment may be meant as a marker/,
  );
});

describe("a comment that speaks of down", () => {
  const ABOVE = "CREATE TABLE t (a int);";
  const asMarker = (line: number) =>
    new RegExp(`line ${line}: this comment may be meant as a marker.*"remark:"`);

  it.each([
    "-- Downgrade",
    "-- Rollback script",
    "-- migrate:rollback",
    "-- migrate:dwon",
    "-- migrate:back",
    "-- +goose Dwn",
    "-- dwon",
    "-- rolback",
    "-- ROLL BACK",
    "--==== UNDO SECTION ====",
    "-- @rollback",
    "-- __revert__",
    "-- Teardown",
    "-- Reverse migration",
    "-- Undo the above",
    "-- Rollback: put the prices back",
    "-- down migration for prices",
    "-- To revert, run this:",
    "-- Everything below is the rollback",
    "-- prices (down)",
    "-- Revert changes made in V2",
    "-- Run this to revert the change",
    "-- Manual rollback steps for the night shift",
    "-- The following undoes the above",
    "/* DOWN */",
    "/* migrate:down */",
    "/*\n * Rollback\n */",
  ])("is refused where a marker would stand: %j", (comment) => {
    // Nothing in these statements tells that the second undoes the first.
    for (const saved of [comment, comment.toUpperCase()])
      expect(() => read(`UPDATE p SET a = a * 100;\n${saved}\n\nUPDATE p SET a = a / 100;`)).toThrow(
        asMarker(2),
      );
  });

  it.each([
    [`${ABOVE} -- down\nUPDATE t SET a = 1;`, 1],
    [`${ABOVE}\n-- in case we ever need to undo it\nDROP TABLE IF EXISTS public."t";`, 2],
    [`${ABOVE}\n/* -- migrate:down */\nDROP TABLE t;`, 2],
    [`-- migrate:up\n${ABOVE}\n-- rollback\nDROP TABLE t;\n-- migrate:down\n`, 3],
    [`${ABOVE}\n-- This part runs when the migration is rolled back.\nDROP TABLE t;`, 2],
    [`${ABOVE}\n-- Back-out plan\nDROP TABLE t;`, 2],
    [`${ABOVE}\n-- Uninstall\nDROP TABLE t;`, 2],
    [`-- migrate:up\n${ABOVE}\n-- down\nDROP TABLE t;\n-- migrate:down\n`, 3],
    ["-- Rollback script for 003\nDROP TABLE t;", 1],
    ["-- Down migration of the users table\nDROP TABLE t;", 1],
  ])("is refused in %j", (content, line) => {
    expect(() => read(content)).toThrow(asMarker(line));
  });

  it.each([
    `-- Rollback: see the runbook\n${ABOVE}\nUPDATE t SET a = 1;`,
    `-- Revert the default that 003 added\nALTER TABLE t ALTER a DROP DEFAULT;\nB;`,
    `-- Rollback:\n--   drop the table by hand\n${ABOVE}\nB;`,
    `${ABOVE}\n-- Down payments\nUPDATE t SET down_payment = 0;`,
    `${ABOVE}\n-- Undo history, for the editor\nCREATE TABLE history (a int);`,
    `${ABOVE}\n-- Round the prices down\nUPDATE t SET a = 1;`,
    `${ABOVE}\n-- We can't undo this, so back up first\nALTER TABLE old DROP a;`,
    `${ABOVE}\n-- Keep the old column, so that we can\n-- revert the release\nUPDATE t SET a = 1;`,
    `${ABOVE}\n--rollback DROP TABLE t;\n--changeset ada:2\nUPDATE t SET a = 1;`,
    `${ABOVE}\n-- Name: rollback; Type: TABLE; Schema: public\nALTER TABLE rollback OWNER TO app;`,
    `${ABOVE}\n/* Other files have a line\n-- migrate:down\nand this one has none */\nUPDATE t SET a = 1;`,
    `${ABOVE}\n-- migrate: the old rows come next\nUPDATE t SET a = 1;`,
    `${ABOVE}\n-- Done\n-- Town\n-- Report\n-- Fallback\nUPDATE t SET a = 1;`,
    `${ABOVE}\nINSERT INTO t VALUES (1), -- up\n(2) -- down\n;`,
    `${ABOVE}\nB;\n-- Rollback`,
    `-- Reverts #1234\nDROP TABLE old;\nB;`,
    `${ABOVE}\n-- In one go, since the nightly job is shut\n-- down.\nUPDATE t SET a = 1;`,
    `${ABOVE}\n-- This is left in place by the\n-- DOWN migration\nUPDATE t SET a = 1;`,
    `-- It loses data, so there is no\n-- down migration.\nDELETE FROM t;\nB;`,
    `${ABOVE}\n-- The last release was rolled back\nUPDATE t SET a = 1;`,
    `${ABOVE}\n-- remark: Rollback\nDROP TABLE t;`,
  ])("is a remark in %j", (content) => {
    expect(read(content)).toMatchObject({ up: { length: 2 }, down: undefined });
  });
});

it.each([
  "-- migrate:up\nA;\n-- migrate:down\n-- Drops what was created by the\n-- up migration\nB;",
  "-- +goose Up\nA;\n-- +goose Down\n-- up\nB;",
  "-- migrate:up\n-- down\nA;\n-- migrate:down\nB;",
  "-- up\nA;\n-- down\n-- Reverses all of the\n-- up migration.\nB;",
  "-- Adds a table\n-- up\nA;\n-- transaction: true\n-- down\nB;",
  "-- migrate:up\nA;\n-- down\nB;",
])("tells a bare marker from prose: %j", (content) => {
  expect(read(content)).toMatchObject({ up: ["A"], down: ["B"] });
});

describe("other tools' forms", () => {
  it("dbmate's two pairs", () => {
    const pairs =
      "-- migrate:up\nA;\n-- migrate:down\nB;\n-- migrate:up transaction:false\nC;\n-- migrate:down\nD;";
    expect(read(pairs)).toMatchObject({
      up: ["A", "C"],
      inTransaction: false,
      down: ["B", "D"],
      downInTransaction: true,
    });
  });

  it("goose's NO TRANSACTION holds for both directions, and StatementEnd ends a statement", () => {
    const file =
      "-- +goose Up\n-- +goose NO TRANSACTION\n-- +goose StatementBegin\nA\n-- +goose StatementEnd\nVACUUM;\n-- +goose Down\nVACUUM;";
    expect(read(file)).toMatchObject({ up: ["A", "VACUUM"], inTransaction: false, downInTransaction: false });
  });

  it("Drizzle's breakpoints", () => {
    const file = "A--> statement-breakpoint\nB;--> statement-breakpoint\nC\n--> statement-breakpoint\nD";
    for (const settings of [{}, { dialect: MYSQL }, { dialect: SQLITE }])
      expect(read(file, settings).up).toEqual(["A", "B", "C", "D"]);
  });

  it("a statement that can't be in a transaction, where the tool needs no directive", () => {
    for (const file of ["CREATE INDEX CONCURRENTLY i ON t (a);", "A;\nBEGIN;\nB;\nCOMMIT;"])
      expect(read(file, { layout: golangMigrate }).inTransaction).toBe(false);
  });

  it("goose's ENVSUB", () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv("OWNER", "app$&");
    const file =
      "-- +goose ENVSUB ON\nA '${OWNER}' $OWNER ${ABSENT_:-x} $$$$ $1 $$$$ '$$OWNER \\${OWNER}';\n-- +goose ENVSUB OFF\nB '${OWNER}';";
    expect(read(file).up).toEqual(["A 'app$&' app$& x $$ $1 $$ '$OWNER ${OWNER}'", "B '${OWNER}'"]);
    expect(() => read(file.replace(":-x", ""))).toThrow(
      /line 2: ENVSUB needs the environment variable ABSENT_/,
    );
    for (const form of [":2", ":+x", ":-${OWNER}", ":-$OWNER"])
      expect(() => read(file.replace(":-x", () => form))).toThrow(/line 2: ENVSUB can't expand/);
  });

  it("Flyway's placeholders", () => {
    const file = "\nA '${Owner}';";
    expect(() => read(file, { layout: flyway })).toThrow(/line 2: the placeholder \$\{Owner\} has no value/);
    expect(read(file, { layout: flyway, placeholders: { owner: "$&" } }).up).toEqual(["A '$&'"]);
    for (const settings of [{}, { layout: flyway, placeholders: false as const }])
      expect(read(file, settings).up).toEqual(["A '${Owner}'"]);
  });
});

it.each([
  ["lock-timeout: 5s", 5000],
  ["LOCK_TIMEOUT = 250ms", 250],
  ["lock timeout: 0", 0],
  ["lock-timeout: it is short on purpose", undefined],
])("reads -- %s", (comment, expected) => {
  expect(read(`-- ${comment}\nA;`).lockTimeoutMs).toBe(expected);
});

it("refuses a lock timeout that it can't read", () => {
  for (const value of ["5 fortnights", "-1s", "1,5s"])
    expect(() => read(`-- lock-timeout: ${value}\nA;`)).toThrow("lock timeout must be");
});
