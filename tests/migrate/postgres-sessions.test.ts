import { execa } from "execa";
import type { PoolClient } from "pg";
import { expect, it, onTestFinished } from "vitest";
import { uniqueName } from "../engines/postgres/place.js";
import { until } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createPostgresDatabase } from "./databases.js";
import { createFolder, createLog } from "./folder.js";

const NO_TRANSACTION = "-- transaction: false\n";
const script = (body: string, more = "") => `export async function up({ client }) { ${body} }\n${more}`;
const plainScript = (body: string) => script(body, "export const transaction = false;");

for (const service of ["postgres", "pgbouncer", "postgres-oldest"] as const) {
  describeWithService(["postgres", service], `a file on ${service}`, () => {
    const create = async (options = {}) => {
      const database = await createPostgresDatabase(service);
      await database.direct.query("CREATE TABLE t (a int); INSERT INTO t VALUES (1), (1)");
      const folder = createFolder(database.config({ lockTimeoutMs: 200, ...options }));
      const columns = () =>
        database.column(
          "SELECT attname::text FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum > 0 ORDER BY attnum",
        );
      return { ...database, ...folder, ...createLog(), columns };
    };

    const SETTINGS = (role: string) => [
      `SET ROLE ${role}`,
      "SET search_path = other",
      "SELECT set_config('app.tenant', 'seven', false)",
      "SET statement_timeout = '77s'",
      "CREATE TABLE seen AS SELECT current_user::text AS who, current_setting('app.tenant') AS tenant",
    ];
    const asCalls = (statements: string[]) =>
      statements.map((text) => `await client.query(${JSON.stringify(text)});`).join("");
    it.each<[string, (statements: string[]) => string]>([
      ["1.sql", (each) => `${each.join(";\n")};\nCREATE TEMP TABLE t (a int); SELECT pg_advisory_lock(1);`],
      ["1_plain.sql", (each) => NO_TRANSACTION + each.join(";\n")],
      [
        "1_own.sql",
        (each) => `${NO_TRANSACTION}BEGIN; ${each.slice(0, -1).join(";")}; COMMIT; ${each.at(-1)}`,
      ],
      ["1.mjs", (each) => script(asCalls(each))],
      ["1_plain.mjs", (each) => plainScript(asCalls(each))],
      ["1_batch.mjs", (each) => plainScript(asCalls([`BEGIN; ${each.join(";")}; COMMIT`]))],
    ])("keeps its settings to its end and no longer: %s", async (name, contentOf) => {
      const role = uniqueName();
      const server = await createPostgresDatabase(service);
      onTestFinished(async () => void (await server.direct.query(`DROP ROLE ${role}`)));
      const { migrator, write, direct, pool, column } = await create();
      await direct.query(`CREATE ROLE ${role}; CREATE SCHEMA other AUTHORIZATION ${role}`);
      const state = `SELECT concat_ws(' ', current_user, current_schema(), nullif(current_setting('app.tenant', true), ''), current_setting('statement_timeout'),
        (SELECT count(*) FROM t), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())) AS state`;
      write({ [name]: contentOf(SETTINGS(role)), "2.sql": `CREATE TABLE public.next AS ${state}` });
      await migrator.latest();
      expect(await column("SELECT * FROM other.seen, public.next")).toEqual([
        role,
        "seven",
        "postgres public 0 2 0",
      ]);

      // Every connection that the application can get.
      const clients = await Promise.all([1, 2, 3, 4].map(() => pool.connect()));
      const own = `${state}, current_setting('lock_timeout') AS timeout, current_setting('application_name') AS name, pg_sleep(0.05)`;
      const seen = await Promise.all(
        clients.map((client) => client.query(own).finally(() => client.release())),
      );
      for (const { rows } of seen)
        expect(rows).toMatchObject([{ state: "postgres public 0 2 0", timeout: "0", name: "" }]);
    });

    it("works in searchPath, and is told that schema moves only the ledger", async () => {
      const { open, write, config, direct, column, lines, options } = await create();
      await direct.query('CREATE SCHEMA "Sales"');
      write({
        "1.sql": "CREATE TABLE one ()",
        "2.sql": "CREATE TABLE two ()",
        "3.sql": `${NO_TRANSACTION}CREATE TABLE three ()`,
      });
      await open(config({ schema: "Sales" })).up("1", options);
      expect(lines[0]).toMatch(
        /^Only the ledger is in the schema "Sales"\. Files work in "public".*searchPath/,
      );
      await open(config({ schema: "Sales", searchPath: "Sales, public" })).latest();
      expect(
        await column(
          "SELECT schemaname::text FROM pg_tables WHERE tablename IN ('one', 'two', 'three') ORDER BY tablename",
        ),
      ).toEqual(["public", "Sales", "Sales"]);
    });

    it("may choose its isolation level, and its deferred triggers have its settings", async () => {
      const { migrator, write, column } = await create();
      write({
        "1.sql": `SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; CREATE SCHEMA s; SET search_path = s; CREATE TABLE log (a text);
          CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (current_setting('transaction_isolation')); RETURN NULL; END $$;
          CREATE CONSTRAINT TRIGGER g AFTER INSERT ON public.t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION f();
          INSERT INTO public.t VALUES (2);`,
      });
      await migrator.latest();
      expect(await column("SELECT * FROM s.log")).toEqual(["serializable"]);
    });

    const ALTER = "ALTER TABLE t ADD b int";
    it.each([
      ["1.sql", `CREATE TABLE first (); ${ALTER}`],
      ["1_plain.sql", `${NO_TRANSACTION}CREATE TABLE first (); ${ALTER}`],
      ["1_own.sql", `${NO_TRANSACTION}BEGIN; CREATE TABLE first (); ${ALTER}; COMMIT;`],
      [
        "1_catching.sql",
        `-- lock-timeout: 1s\nDO $$ BEGIN ${ALTER}; EXCEPTION WHEN OTHERS THEN NULL; END $$`,
      ],
      ["1_dump.sql", `SET lock_timeout = 0; ${ALTER}`],
      ["1_words.sql", `${NO_TRANSACTION}DO $$ BEGIN ${ALTER}; RAISE NOTICE 'ready to commit'; END $$`],
      ["1.mjs", script(asCalls(["CREATE TABLE first ()", ALTER]))],
      ["1_own.mjs", plainScript(asCalls(["BEGIN", "SELECT FROM t", ALTER, "COMMIT"]))],
      [
        "1_nested.mjs",
        script(
          `try { ${asCalls(["BEGIN", ALTER, "COMMIT"])} } catch (error) { ${asCalls(["ROLLBACK"])} throw error; }`,
        ),
      ],
      [
        "1_stateful.mjs",
        script("while (left.length > 0) await client.query(left.shift());", `const left = ["${ALTER}"];`),
      ],
      ["1_plain.mjs", plainScript(asCalls(["CREATE TABLE first ()", ALTER]))],
      [
        "1_catching.mjs",
        script(
          `await client.query("SAVEPOINT a"); await client.query("${ALTER}").catch(() => client.query("ROLLBACK TO a"));`,
        ),
      ],
    ])(
      "lets readers pass while it waits for a lock, and names the connection in its way: %s",
      async (name, content) => {
        const { migrator, write, hold, waiting, column, columns, options, says } = await create();
        write({ [name]: content });
        const blocker = await hold("SELECT FROM t");
        const applying = migrator.latest(options);
        await until(async () => (await waiting()).length > 0);
        // This read queues behind the ALTER TABLE, and ends while the blocker is still there.
        expect(await column("SELECT a FROM t")).toEqual([1, 1]);
        await says(
          new RegExp(
            `No lock yet, as pid ${blocker.pid} \\(user postgres, application report, idle in transaction, transaction open for .*Trying again`,
          ),
        );
        await blocker.end();
        expect([await applying, await columns()]).toEqual([[name.split(".")[0]], ["a", "b"]]);
      },
    );

    it("counts its waits for several tables together", async () => {
      const { migrator, write, direct, hold, column, options, lines, address } = await create({
        lockTimeoutMs: 1000,
      });
      const tables = ["u", "v", "w", "x"];
      for (const table of tables) await direct.query(`CREATE TABLE ${table} ()`);
      write({ "1.sql": tables.map((table) => `ALTER TABLE ${table} ADD b int;`).join("") });
      const blockers = await Promise.all(tables.map((table) => hold(`SELECT FROM ${table}`)));
      const applying = migrator.latest(options);
      for (const [position, { end }] of blockers.entries()) {
        const waitedLong = `SELECT 1 FROM pg_stat_activity WHERE datname = '${address.database}' AND wait_event = 'relation'
          AND query LIKE 'ALTER TABLE ${tables[position]} %' AND clock_timestamp() - query_start > '600 ms'`;
        await until(
          async () => lines.join().includes("Trying again") || (await column(waitedLong)).length > 0,
        );
        await end();
      }
      await applying;
      expect(lines.join()).toContain("Trying again");
    });

    it.each([
      [
        ["BEGIN", "INSERT INTO t VALUES (2)", "nope", "ROLLBACK"],
        [0, 1, 1, 3],
      ],
      [
        ["BEGIN; INSERT INTO t VALUES (2); ROLLBACK", "BEGIN", "ROLLBACK"],
        [0, 1, 1, 3],
      ],
      [
        ["BEGIN", "INSERT INTO t VALUES (2)", "nope", "COMMIT", "ROLLBACK"],
        [0, 1, 1, 3],
      ],
      [
        ["BEGIN", "INSERT INTO t VALUES (2)", "COMMIT", "BEGIN", "DELETE FROM t", "ROLLBACK"],
        [0, 1, 1, 2, 3],
      ],
    ])("keeps what came before a script's own %j", async (own, rows) => {
      const { migrator, write, column, options } = await create();
      const all = ["INSERT INTO t VALUES (0)", ...own, "INSERT INTO t VALUES (3)"];
      write({
        "1.mjs": script(
          `for (const text of ${JSON.stringify(all)}) await client.query(text).catch(() => {});`,
        ),
      });
      await migrator.latest(options);
      expect(await column("SELECT a FROM t ORDER BY a")).toEqual(rows);
    });

    it("fails a script that rolls back what it did not begin", async () => {
      const { migrator, write, column } = await create();
      write({ "1.mjs": script(asCalls(["DELETE FROM t", "ROLLBACK", "INSERT INTO t VALUES (2)"])) });
      await expect(migrator.latest()).rejects.toThrow(/ROLLBACK with no BEGIN.*\n.*rolled back/);
      expect(await column("SELECT a FROM t")).toEqual([1, 1]);
    });

    it("is no longer safe to run again once its script has committed", async () => {
      const { migrator, write, hooks, step, ledger, column, options } = await create();
      write({ "1.mjs": step("up", "1") });
      const seen: unknown[] = [];
      hooks["up 1"] = async ({ client }: { client: PoolClient }) => {
        for (const text of [
          "BEGIN",
          "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
          "DELETE FROM t",
          "COMMIT",
        ]) {
          await client.query(text);
          seen.push((await (await ledger()).entries())[0]?.isAtomic);
        }
        throw new Error("late");
      };
      await expect(migrator.latest(options)).rejects.toThrow(
        /late\nIt ended its transaction itself, so some of its work may remain/,
      );
      expect([seen, await column("SELECT a FROM t")]).toEqual([[true, true, true, false], []]);
    });

    it("is told how to commit in a block", async () => {
      const { migrator, write } = await create();
      write({ "1.sql": "\nDO $$ BEGIN COMMIT; END $$" });
      await expect(migrator.latest()).rejects.toThrow(
        /line 2: invalid transaction termination[^]*-- transaction: false/,
      );
    });

    it("gives up in the end", async () => {
      const { migrator, write, hold, states, options } = await create({ lockRetryMs: 500 });
      write({ "1.sql": `\n${ALTER}` });
      await hold("SELECT FROM t");
      await expect(migrator.latest(options)).rejects.toThrow(
        /^1\.sql failed in up at line 2: it got no lock in \d tries, as .* lockRetryMs\.\n.*rolled back/,
      );
      expect(await states()).toEqual({ 1: "pending" });
    });

    const PATIENT = [
      ["1_index.sql", `${NO_TRANSACTION}CREATE INDEX CONCURRENTLY i ON t (a)`],
      ["1_own.mjs", plainScript(asCalls(["BEGIN", "CREATE TABLE first ()", ALTER, "COMMIT"]))],
      ["1_commits.sql", `${NO_TRANSACTION}DO $$ BEGIN COMMIT; ${ALTER}; END $$`],
      ["1_asked.sql", `-- lock-timeout: 0\n${ALTER}`],
    ];
    it.each(PATIENT)("keeps waiting, and says for whom: %s", async (name, content) => {
      const { migrator, write, hold, options, says, lines } = await create({ lockTimeoutMs: 1 });
      write({ [name]: content });
      const blocker = await hold("UPDATE t SET a = 2");
      const applying = migrator.latest(options);
      await says(new RegExp(`Waiting for pid ${blocker.pid} `));
      await blocker.end();
      expect(await applying).toHaveLength(1);
      expect(lines.join()).not.toContain("Trying again");
    });

    it.each([...PATIENT, ["1_long.sql", `-- lock-timeout: 10min\n${ALTER}`]])(
      "leaves nothing waiting when it is stopped: %s",
      async (name, content) => {
        const { migrator, write, hold, waiting, options, stop, states } = await create();
        write({ [name]: content });
        await hold("UPDATE t SET a = 2");
        const applying = migrator.latest(options);
        await until(async () => (await waiting()).length > 0);
        stop();
        await expect(applying).rejects.toThrow(/failed in up.*: enough/);
        expect([await waiting(), Object.values(await states())]).toEqual([[], ["pending"]]);
      },
    );

    it("leaves nothing waiting when its lease is lost", async () => {
      const { migrator, write, hold, waiting, direct, options } = await create({
        lockTtlMs: 300,
        lockTimeoutMs: 0,
      });
      write({ "1.sql": ALTER });
      await hold("SELECT FROM t");
      const applying = migrator.latest(options);
      await until(async () => (await waiting()).length > 0);
      await direct.query("UPDATE stopover_migration_files_lease SET holder = 'another'");
      await expect(applying).rejects.toThrow("another took over");
      expect(await waiting()).toEqual([]);
    });

    it("is stopped in a long statement, if that can be undone", async () => {
      const { migrator, write, column, options, stop, address } = await create();
      write({ "1.sql": "SELECT pg_sleep(600)" });
      const applying = migrator.latest(options);
      await until(
        async () =>
          (
            await column(
              `SELECT 1 FROM pg_stat_activity WHERE datname = '${address.database}' AND wait_event = 'PgSleep'`,
            )
          ).length > 0,
      );
      stop();
      await expect(applying).rejects.toThrow(/enough\n.*rolled back/);
    });

    const UNIQUE = "CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS i ON t (a)";
    it.each([
      ["1.sql", `${NO_TRANSACTION}${UNIQUE}; DROP INDEX old`],
      ["1.mjs", plainScript(asCalls([UNIQUE, "DROP INDEX old"]))],
      [
        "1_guarded.mjs",
        plainScript(
          `if (!(await client.query("SELECT FROM pg_indexes WHERE indexname = $1", ["i"])).rowCount) ${asCalls([UNIQUE])}`,
        ),
      ],
    ])("is not applied while its index is invalid: %s", async (name, content) => {
      const { migrator, write, direct, column, options, lines } = await create();
      await direct.query("CREATE INDEX old ON t (a)");
      write({ [name]: content });
      await expect(migrator.latest(options)).rejects.toThrow(
        /could not create unique index "i"\nDETAIL: Key \(a\)=\(1\) is duplicated/,
      );
      expect(lines.join()).toContain("The index public.i is left invalid");
      await direct.query("DELETE FROM t");
      await expect(migrator.latest(options)).rejects.toThrow(
        "is invalid, as a build of it failed or has not ended. Run `DROP INDEX CONCURRENTLY public.i`",
      );
      expect(await column("SELECT to_regclass('old')::text")).toEqual(["old"]);
      await direct.query("DROP INDEX CONCURRENTLY public.i");
      expect(await migrator.latest(options)).toHaveLength(1);
    });

    it("shows warnings, and the DETAIL and HINT of an error", async () => {
      const { migrator, write, options, lines } = await create();
      write({
        "1.sql": "DO $$ BEGIN RAISE WARNING 'careful'; END $$;\nCREATE VIEW v AS TABLE t;\n\nDROP TABLE t;",
      });
      await expect(migrator.latest(options)).rejects.toThrow(
        /^1\.sql failed in up at line 4: cannot drop table t.*\nDETAIL: view v depends on table t\nHINT: Use DROP \.\.\. CASCADE/,
      );
      expect(lines).toContain("  WARNING: careful");
    });

    it("names the row of a COPY that fails", async () => {
      const { migrator, write } = await create();
      write({ "1.sql": "\nCOPY t (a) FROM stdin;\n1\nx\n\\.\n" });
      await expect(migrator.latest()).rejects.toThrow(/^1\.sql failed in up at line 4: invalid input syntax/);
    });
  });
}

describeWithService(["postgres", "pgbouncer"], "what only a direct connection can do", () => {
  it.each([
    "SET statement_timeout = 0;\nCREATE INDEX CONCURRENTLY ON t (a)",
    "\nDO $$ BEGIN PERFORM set_config('search_path', 'public', false); END $$; TABLE t",
    "BEGIN;\nDO $$ BEGIN SET search_path = public; END $$; COMMIT; TABLE t",
    "BEGIN; CREATE TEMP TABLE one (); DO $$ BEGIN UPDATE t SET a = 1; END $$; COMMIT;\nCREATE TEMP TABLE two ()",
    "\nSELECT pg_advisory_lock(1)",
  ])("is refused behind PgBouncer before anything runs: %j", async (content) => {
    const files = { "1.sql": "CREATE TABLE t (a int)", "2.sql": NO_TRANSACTION + content };
    const [pooled, direct] = [
      createFolder((await createPostgresDatabase("pgbouncer")).config()),
      createFolder((await createPostgresDatabase()).config()),
    ];
    for (const { write } of [pooled, direct]) write(files);
    await expect(pooled.migrator.latest()).rejects.toThrow(
      /^Can't use 2\.sql: line 3: .*pooler in transaction mode.*directly/,
    );
    expect([await pooled.states(), await direct.migrator.latest()]).toEqual([
      { 1: "pending", 2: "pending" },
      ["1", "2"],
    ]);
  });

  it.each(["postgres", "pgbouncer"] as const)(
    "is not needed for the output of pg_dump, on %s",
    async (service) => {
      const [source, target] = [await createPostgresDatabase(), await createPostgresDatabase(service)];
      await source.direct
        .query(`CREATE TABLE rollback (id serial PRIMARY KEY, note text); CREATE TABLE down (id int REFERENCES rollback); CREATE VIEW undo AS TABLE down;
      CREATE FUNCTION revert() RETURNS int LANGUAGE plpgsql AS $$ BEGIN\n-- migrate:down\nRETURN 1; END $$;
      INSERT INTO rollback (note) VALUES (E'-- migrate:down'), (E'a\\tb\\r\\n\\\\.\\n''é😀'), (NULL), ('')`);
      const { migrator, write } = createFolder(target.config());
      const dump = (await execa("pg_dump", [source.url])).stdout;
      expect(dump).toContain("FROM stdin");
      write({ "1.sql": dump, "2.sql": "INSERT INTO rollback (note) VALUES (revert())" });
      await migrator.latest();
      const rows = "SELECT id, note FROM rollback ORDER BY id";
      expect(await target.column(rows)).toEqual([...(await source.column(rows)), 5, "1"]);
    },
  );

  it("warns of a heavy lock in a dry run", async () => {
    const { migrator, write } = createFolder((await createPostgresDatabase()).config());
    write({
      "1.sql": "CREATE TABLE fresh (a int);\nCREATE INDEX ON fresh (a);\nCREATE INDEX ON orders (day);",
    });
    const lines: string[] = [];
    await migrator.latest({ dryRun: true, warn: (line) => lines.push(line) });
    expect(lines).toEqual([expect.stringMatching(/^1\.sql, line 3: .*CONCURRENTLY/)]);
  });
});
