import pg from "pg";
import { expect, it, onTestFinished } from "vitest";
import { PostgresStrategy } from "../../src/migrate/index.js";
import { createPostgresPlace, uniqueName } from "../engines/postgres/place.js";
import { createFolder } from "../migrate/folder.js";
import { describeWithService } from "../support/services.js";
import { ADVICE, type Piece, problemAt, readManual, samplesIn } from "./pages.js";

/** A migration file is applied and reverted, beside a table `orders`. Other SQL is only parsed. */
async function checkSql(sample: Piece) {
  const schema = uniqueName();
  const { pool, destroy } = createPostgresPlace({ options: `-c search_path=${schema}` }, schema);
  onTestFinished(destroy);
  try {
    if (sample.text.includes("-- migrate:up")) {
      await pool.query(`CREATE SCHEMA ${schema}; CREATE TABLE orders (day date)`);
      const { migrator, write } = createFolder({ strategy: new PostgresStrategy({ client: pool, schema }) });
      write({ "1.sql": sample.text });
      await migrator.latest();
      await migrator.rollback();
    } else {
      // Postgres parses the whole block, and then runs it as far as RETURN.
      await pool.query(`DO ${pg.escapeLiteral(`BEGIN RETURN; ${sample.text.replace(/;?\s*$/, "\n;")} END`)}`);
    }
    return [];
  } catch (error) {
    return [problemAt(sample, String(error))];
  }
}

describeWithService("postgres", "the manual's SQL", () => {
  it("is accepted by Postgres", async () => {
    const samples = readManual().flatMap((page) => samplesIn(page, "sql"));
    expect(samples).not.toEqual([]);
    expect((await Promise.all(samples.map(checkSql))).flat(), ADVICE).toEqual([]);
  });

  it.each([
    ["UPDATE anything SET a = 'b' WHERE key = $1;", []],
    ["SELECT FROM WHERE", [expect.stringContaining("syntax error")]],
    ["-- migrate:up\nSELECT 1;\n-- migrate:down\nDROP INDEX gone;", [expect.stringContaining('"gone"')]],
  ])("is judged rightly: %j", async (text, problems) => {
    expect(await checkSql({ page: "docs/new.md", line: 1, text })).toEqual(problems);
  });
});
