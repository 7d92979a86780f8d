import pg from "pg";
import { expect, it } from "vitest";
import { PostgresStrategy } from "../../src/migrate/index.js";
import { CONNECTION } from "../engines/postgres/place.js";
import { describeWithService } from "../support/services.js";
import { createPostgres } from "./databases.js";
import { createFolder, createGate, refusal } from "./folder.js";
import { ledgerSuite } from "./ledger-suite.js";
import { createOrders } from "./orders.js";

describeWithService("postgres", "PostgresStrategy", () => {
  ledgerSuite(() => createPostgres().config);

  it("rolls a failed file back with its ledger row, and names the line", async () => {
    const { config, column } = createPostgres();
    const { migrator, write, states } = createFolder(config());
    write({
      "1.sql":
        "-- migrate:up\nCREATE TABLE t (a text);\nINSERT INTO t\n  SELECT '😀😀' ||\nnope;\n-- migrate:down\nDROP TABLE t;",
    });
    await expect(migrator.latest()).rejects.toThrow(
      /^1\.sql failed in up at line 5: column "nope" does not exist\n.*rolled back/,
    );
    expect([await column("SELECT to_regclass('t')"), await states()]).toEqual([[null], { 1: "pending" }]);
  });

  it("runs CREATE INDEX CONCURRENTLY in a file that opts out of the transaction", async () => {
    const { config, column, schema } = createPostgres();
    const { migrator, write } = createFolder(config());
    const script = 'export const up = ({ client }) => client.query("CREATE INDEX CONCURRENTLY c ON t (a)");';
    write({
      "1.sql": "CREATE TABLE t (a int); SET search_path = '';",
      "2.sql":
        "-- transaction: false\nCREATE INDEX CONCURRENTLY a ON t (a);\nCREATE INDEX CONCURRENTLY b ON t (a);",
      "3.mjs": script,
    });
    await expect(migrator.latest()).rejects.toThrow(/3\.mjs failed in up.*export const transaction = false/);
    write({ "3.mjs": `${script}\nexport const transaction = false;` });
    expect(await migrator.latest()).toEqual(["3"]);
    const valid = `SELECT indexrelid::regclass::text FROM pg_index WHERE indrelid = '${schema}.t'::regclass AND indisvalid ORDER BY 1`;
    expect(await column(valid)).toEqual(["a", "b", "c"]);
  });

  it("runs a stalled transaction again, and only one of the two commits", async () => {
    const { config, column } = createPostgres();
    const folder = createFolder(config(60_000));
    const gate = createGate();
    folder.write({ "1.sql": "CREATE TABLE t (attempt int)" });
    folder.add("2");
    let attempts = 0;
    folder.hooks["up 2"] = async ({ client }) => {
      await client.query("INSERT INTO t VALUES ($1)", [++attempts]);
      if (attempts === 1) await gate.hook();
    };
    const stalled = folder.migrator.latest();
    await gate.reached;
    expect(await folder.open(config(100)).latest()).toEqual(["2"]);
    gate.open();
    await expect(stalled).rejects.toThrow("Another process changed");
    expect([await column("SELECT * FROM t"), await folder.states()]).toEqual([
      [2],
      { 1: "applied", 2: "applied" },
    ]);
  });

  it("does not count on the transaction for a script that uses the store", async () => {
    const { migrator, write, script, ledger } = createFolder({
      ...createPostgres().config(),
      store: (await createOrders(0)).store,
    });
    write({ "1.mjs": script("1"), "2.mjs": "export const up = ({ store }) => store.order.delete('a');" });
    await migrator.latest();
    expect(await (await ledger()).entries()).toMatchObject([{ isAtomic: true }, { isAtomic: false }]);
  });

  it.each([
    [
      'export const up = ({ client }) => client.query("nope").catch(() => {});',
      /failed and the file went on/,
    ],
    ['export const transaction = false, up = ({ client }) => client.query("BEGIN");', /did not commit/],
    [
      'export const up = ({ client }) => client.query("SELECT pg_terminate_backend(pg_backend_pid())");',
      /terminating/,
    ],
  ])("does not record %s", async (source, message) => {
    const { migrator, write, states } = createFolder(createPostgres().config());
    write({ "1.mjs": source });
    await expect(migrator.latest()).rejects.toMatchObject(refusal("MIGRATION_FILE_FAILED", message));
    expect(await states()).toEqual({ 1: "pending" });
  });

  it("finds its ledger on the search path, and refuses another tool's table", async () => {
    const { config, pool } = createPostgres();
    const { migrator, open } = createFolder(config());
    await migrator.create("empty.sql");
    const [name] = await migrator.latest();
    expect(await open({ strategy: new PostgresStrategy({ client: pool }) }).rollback()).toEqual([name]);
    await pool.query("CREATE TABLE migrations (id int)");
    await expect(
      open({ strategy: new PostgresStrategy({ client: pool, table: "migrations" }) }).init(),
    ).rejects.toThrow("is not Stopover's ledger");
  });
});

it("refuses a client that could not renew the lease while a file runs", () => {
  for (const client of [new pg.Client(CONNECTION), new pg.Pool({ ...CONNECTION, max: 1 }), undefined])
    expect(() => new PostgresStrategy({ client: client as never })).toThrow("must be a pg.Pool");
});
