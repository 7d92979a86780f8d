import { join } from "node:path";
import { expect, it } from "vitest";
import { fileAt } from "../../src/migrate/files/folder.js";
import type { Step } from "../../src/migrate/files/loaded.js";
import { loadSql } from "../../src/migrate/files/sql.js";
import { createFolder, utf16 } from "./folder.js";

async function read(content: string | Buffer) {
  const { write, directory } = createFolder();
  write({ "1.sql": content });
  const { up, down, ...traits } = loadSql(fileAt(join(directory, "1.sql")));
  const sentBy = async (step: Step) => {
    const sent: string[] = [];
    await step.run({
      signal: new AbortController().signal,
      client: { query: async (text: string) => sent.push(text.trim()) },
    });
    return sent;
  };
  return {
    up: await sentBy(up),
    down: down && (await sentBy(down)),
    inTransaction: up.wantsTransaction,
    ...traits,
  };
}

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
  SAMPLE.replace("INSERT", "BEGIN;\nINSERT").replace("b';", "b';\ncommit;"),
])("reads the same sections however the file is saved (%#)", async (content) => {
  expect(await read(content)).toMatchObject({ up: ["INSERT 'é\nb'"], down: ["DELETE"], inTransaction: true });
});

it("splits only at the semicolons that end a statement", async () => {
  const statements = [
    "SELECT 'a;''b', E'\\';''\\';', \"c;\", 'd\\', a$b$c",
    "DO $x$ BEGIN\n-- down\nPERFORM $$;$$; END $x$",
    "SELECT /* ; /* ; */ ; */ 1 -- ;'\n+ 2",
    "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
    "CREATE OR REPLACE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END",
    "ROLLBACK TO SAVEPOINT a",
  ];
  expect(await read(statements.join(";;\n"))).toMatchObject({ up: statements, down: undefined });
});

it("reads what the comments declare, and takes an empty down for none", async () => {
  expect(
    await read(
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
  ["-- up\n-- up", "a second up section"],
  ["\nA;\n-- up", "in no section"],
  ["\nSELECT 'a;", "never closed"],
  ["SELECT '\u00A0';\nSELECT\u00A0a", "no-break"],
  ["\n\\connect other", "only in psql"],
  ["\nCOPY t (a) FROM stdin;", "only in psql"],
  ["A;\nCOMMIT;\nB;", "transaction: false"],
  ["\ncreate unique index concurrently i on t (a);", "transaction: false"],
  [Buffer.from("\nSELECT 'é'", "latin1"), "not valid UTF-8"],
  [Buffer.concat([Buffer.from("A;\nB;"), Buffer.from("C;", "utf16le")]), "Save it as UTF-8"],
])("refuses %j with the line and the cause", async (content, cause) => {
  await expect(read(content)).rejects.toThrow(new RegExp(`^Can't use 1\\.sql: .*line 2.*${cause}`));
});
