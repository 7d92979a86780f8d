import pg from "pg";
import { describe, expect, it, onTestFinished } from "vitest";
import { findHeavyLocks } from "../../src/migrate/sql/heavy-locks.js";
import { STEADY_FUNCTIONS, VOLATILE_FUNCTIONS } from "../../src/migrate/sql/locks/add-column.js";
import { CONNECTION, uniqueName } from "../engines/postgres/place.js";
import { describeWithService, serviceAddress } from "../support/services.js";

const NO_TRANSACTION = "-- transaction: false\n";

/** Statements are parted by "; ", and each counts as a line. */
function toFile(sql: string, index = 0) {
  const texts = sql.replace(NO_TRANSACTION, "").split("; ");
  const statements = texts.map((text, n) => ({ text, line: n + 1 }));
  return { name: `${index + 1}.sql`, statements, isTransaction: !sql.startsWith(NO_TRANSACTION) };
}

const warningsOf = (...files: string[]) => findHeavyLocks(files.map(toFile));
const placesOf = async (...files: string[]) =>
  (await warningsOf(...files)).map(({ name, line }) => `${name}:${line}`);

const TABLES = `CREATE DOMAIN amount AS int; CREATE TABLE u (id int PRIMARY KEY); INSERT INTO u VALUES (1);
  CREATE TABLE t (id int NOT NULL, a int, v varchar(9), d amount); CREATE INDEX t_id ON t (id);
  INSERT INTO t SELECT n, 1, 'v', 1 FROM generate_series(1, 100) n;
  CREATE MATERIALIZED VIEW m AS SELECT id FROM u; CREATE UNIQUE INDEX ON m (id);
  CREATE TABLE parent (LIKE t) PARTITION BY RANGE (id)`;

const T = "ALTER TABLE t";
const VALIDATE = `${T} VALIDATE CONSTRAINT k`;
const ADD_CHECK = `${T} ADD CONSTRAINT k CHECK (a IS NOT NULL) NOT VALID`;
const ADD_KEY = `${T} ADD CONSTRAINT k FOREIGN KEY (a) REFERENCES u NOT VALID`;
const SET_NOT_NULL = `${T} ALTER a SET NOT NULL`;
const ADD_COLUMN = `${T} ADD c int`;
const UNIQUE_INDEX = `${NO_TRANSACTION}CREATE UNIQUE INDEX CONCURRENTLY i ON t (id)`;
const BY_SEQUENCE = [`${ADD_COLUMN}; CREATE SEQUENCE s; ${T} ALTER COLUMN c SET DEFAULT nextval('s')`];
const BY_DEFAULT = [`${ADD_COLUMN}; ${T} ALTER COLUMN c SET DEFAULT random()`];
const VIRTUAL = [`${T} ADD e int GENERATED ALWAYS AS (a) VIRTUAL`];
const plpgsql = (volatility: string) =>
  `CREATE FUNCTION f() RETURNS int ${volatility} LANGUAGE plpgsql AS 'BEGIN RETURN 1;END'`;

interface Case {
  /** Its last statement is the heavy one. */
  files: string[];
  title: string;
  /** Files that follow the warning's advice. */
  safe?: string[];
  since?: number;
  safeSince?: number;
}

const heavy = (sql: string | string[], safe?: string[], more?: Partial<Case>): Case => ({
  files: [sql].flat(),
  title: [sql].flat().join(" | "),
  safe,
  ...more,
});

const HEAVY = [
  heavy("CREATE INDEX ON t (a)", [`${NO_TRANSACTION}CREATE INDEX CONCURRENTLY ON t (a)`]),
  heavy("CREATE UNIQUE INDEX ON t (id)", [UNIQUE_INDEX]),
  heavy("REINDEX TABLE t", [`${NO_TRANSACTION}REINDEX TABLE CONCURRENTLY t`]),
  heavy("REINDEX INDEX t_id", [`${NO_TRANSACTION}REINDEX INDEX CONCURRENTLY t_id`]),
  heavy(`${T} ADD CHECK (a > 0)`, [ADD_CHECK, VALIDATE]),
  heavy(`${T} ADD FOREIGN KEY (a) REFERENCES u`, [ADD_KEY, VALIDATE]),
  heavy(`${T} ADD NOT NULL a`, [`${T} ADD CONSTRAINT k NOT NULL a NOT VALID`, VALIDATE, SET_NOT_NULL], {
    since: 18,
  }),
  heavy(`${ADD_COLUMN} CHECK (c > 0)`, [`${ADD_COLUMN}; ${ADD_CHECK}`, VALIDATE]),
  heavy(`${ADD_COLUMN} DEFAULT 1 REFERENCES u`, [`${ADD_COLUMN} DEFAULT 1; ${ADD_KEY}`, VALIDATE]),
  heavy(`${ADD_COLUMN} DEFAULT NULL REFERENCES u`),
  heavy(`${ADD_COLUMN} UNIQUE`),
  heavy(`${ADD_CHECK}; ${VALIDATE}`),
  heavy(`${ADD_KEY}; ${VALIDATE}`),
  heavy([ADD_CHECK, `${NO_TRANSACTION}${VALIDATE}, ADD c int`]),
  heavy([ADD_CHECK, `LOCK t IN SHARE MODE; ${VALIDATE}`]),
  heavy([ADD_CHECK, `${T} DISABLE TRIGGER USER; ${VALIDATE}`]),
  heavy([ADD_CHECK, `${T} RENAME v TO w; ${VALIDATE}`]),
  heavy([ADD_CHECK, `CREATE POLICY p ON t USING (true); ${VALIDATE}`]),
  heavy(`${ADD_COLUMN}; UPDATE t SET c = 1 WHERE c IS NULL`, [ADD_COLUMN, "UPDATE t SET c = 1"]),
  heavy(`${T} ADD UNIQUE (id)`, [UNIQUE_INDEX, `${T} ADD CONSTRAINT k UNIQUE USING INDEX i`]),
  heavy(`${T} ADD PRIMARY KEY (id)`, [UNIQUE_INDEX, `${T} ADD CONSTRAINT k PRIMARY KEY USING INDEX i`]),
  heavy(`${T} ADD EXCLUDE (id WITH =)`),
  heavy(`${T} ALTER a TYPE bigint`),
  heavy(SET_NOT_NULL, [ADD_CHECK, `${VALIDATE}; ${SET_NOT_NULL}`]),
  heavy([ADD_CHECK, SET_NOT_NULL]),
  heavy([ADD_CHECK, VALIDATE, `${SET_NOT_NULL}, DROP CONSTRAINT k`]),
  heavy([ADD_CHECK, VALIDATE, `${T} ALTER v SET NOT NULL`]),
  heavy([`${T} ADD CONSTRAINT k CHECK (a IS NOT NULL OR id > 0) NOT VALID`, VALIDATE, SET_NOT_NULL]),
  heavy(`${ADD_COLUMN} DEFAULT floor(random() * 9)`, BY_DEFAULT),
  heavy(`${plpgsql("")}; ${ADD_COLUMN} DEFAULT f()`, BY_DEFAULT),
  heavy(`${T} ADD c bigserial`, BY_SEQUENCE),
  heavy(`${ADD_COLUMN} GENERATED ALWAYS AS IDENTITY`, BY_SEQUENCE),
  heavy(`${ADD_COLUMN} GENERATED ALWAYS AS (a) STORED`, VIRTUAL, { safeSince: 18 }),
  heavy(`CREATE DOMAIN positive int CHECK (VALUE > 0); ${T} ADD c positive`, [
    `${ADD_COLUMN}; ${ADD_CHECK}`,
    VALIDATE,
  ]),
  heavy("ALTER DOMAIN amount ADD CHECK (VALUE > 0)", [
    "ALTER DOMAIN amount ADD CONSTRAINT k CHECK (VALUE > 0) NOT VALID",
  ]),
  heavy("ALTER DOMAIN amount SET NOT NULL"),
  heavy([
    "ALTER DOMAIN amount ADD CONSTRAINT k CHECK (VALUE > 0) NOT VALID",
    "ALTER DOMAIN amount VALIDATE CONSTRAINT k",
  ]),
  heavy("ALTER TABLE parent ATTACH PARTITION t FOR VALUES FROM (0) TO (999)", [
    `${T} ADD CONSTRAINT k CHECK (id >= 0 AND id < 999) NOT VALID`,
    `${VALIDATE}; ALTER TABLE parent ATTACH PARTITION t FOR VALUES FROM (0) TO (999)`,
  ]),
  heavy("CLUSTER t USING t_id"),
  heavy(`${T} SET UNLOGGED`),
  heavy("REFRESH MATERIALIZED VIEW m", ["REFRESH MATERIALIZED VIEW CONCURRENTLY m"]),
];

const HARMLESS = [
  [`${ADD_COLUMN} NOT NULL DEFAULT 1`],
  [`${T} ADD c timestamptz DEFAULT now(), ADD e date DEFAULT CURRENT_DATE, ADD f jsonb DEFAULT '{}'::jsonb`],
  [`${T} ADD c timestamp DEFAULT (now() AT TIME ZONE 'utc')`],
  [`${plpgsql("STABLE")}; ${ADD_COLUMN} DEFAULT f()`],
  [`${ADD_COLUMN} REFERENCES u`],
  [`CREATE DOMAIN plain int; ${T} ADD c plain`],
  [`${T} DROP v, ALTER id DROP NOT NULL`],
  [`${NO_TRANSACTION}${ADD_CHECK}; ${VALIDATE}`],
  [ADD_CHECK, `${T} ALTER a SET STATISTICS 5, SET (fillfactor = 70); ALTER TABLE u ADD c int; ${VALIDATE}`],
  [`${T} ADD CHECK (a > 0 AND NOT a IS NULL) NOT VALID`, `${T} VALIDATE CONSTRAINT t_a_check`, SET_NOT_NULL],
  [
    `${ADD_CHECK}; ${T} RENAME CONSTRAINT k TO j`,
    `${T} VALIDATE CONSTRAINT j; ${T} RENAME a TO b; ${T} ALTER b SET NOT NULL`,
  ],
  ["CREATE INDEX ON ONLY parent (a)"],
];

const SERVERS = [
  ["postgres-oldest", 12],
  ["postgres", 15],
  ["postgres-newest", 18],
] as const;

for (const [service, version] of SERVERS) {
  async function connect() {
    const client = new pg.Client({ ...CONNECTION, ...serviceAddress(service) });
    await client.connect();
    const schema = uniqueName();
    onTestFinished(async () => {
      await client.query(`ROLLBACK; DROP SCHEMA ${schema} CASCADE`);
      await client.end();
    });
    await client.query(`CREATE SCHEMA ${schema}; SET search_path = ${schema}; ${TABLES}`);
    return client;
  }

  /** Runs the files, and tells for each statement what was blocked while the server scanned or rewrote. */
  async function observe(files: string[]) {
    const client = await connect();
    const watched = (await client.query("SELECT ARRAY['t'::regclass, 'm'::regclass]::oid[] AS oids")).rows[0]
      .oids;
    const look = async () => {
      const { rows } = await client.query<{ work: string; modes: string[] }>(
        `SELECT relfilenode || ' ' || pg_stat_get_xact_numscans(oid) AS work,
          ARRAY(SELECT mode FROM pg_locks WHERE relation = c.oid AND pid = pg_backend_pid()) AS modes
          FROM pg_class c WHERE oid = ANY($1) ORDER BY oid`,
        [watched],
      );
      return rows;
    };
    const blocked: string[] = [];
    for (const { statements, isTransaction } of files.map(toFile)) {
      for (const [n, { text }] of statements.entries()) {
        if (/CONCURRENTLY|^VACUUM/.test(text)) {
          await client.query(text);
          continue;
        }
        if (n === 0 || !isTransaction) await client.query("BEGIN");
        const before = await look();
        await client.query(text);
        const modes = (await look()).flatMap(({ work, modes }, at) =>
          work === before[at]?.work ? [] : modes,
        );
        if (modes.includes("AccessExclusiveLock")) blocked.push("blocks reads");
        else if (modes.some((mode) => /^(Share|ShareRowExclusive)Lock$/.test(mode)))
          blocked.push("blocks writes");
        if (n === statements.length - 1 || !isTransaction) await client.query("COMMIT");
      }
    }
    return blocked;
  }

  describeWithService(service, `on Postgres ${version}`, () => {
    const cases = HEAVY.filter(({ since = 0 }) => since <= version);

    it.each(cases)("warns of what the server blocks for $title", async ({ files }) => {
      const blocked = await observe(files);
      expect(blocked).toHaveLength(1);
      expect(await warningsOf(...files)).toEqual([
        {
          name: `${files.length}.sql`,
          line: files.at(-1)?.split("; ").length,
          message: expect.stringContaining(blocked[0] ?? "") as string,
        },
      ]);
    });

    it.each(cases.filter(({ safe, safeSince = 0 }) => safe && safeSince <= version))(
      "gives a safe form that runs for $title",
      async ({ files, safe = [] }) => {
        const [warning] = await warningsOf(...files);
        const printed = warning?.message.split("`").filter((_text, n) => n % 2 === 1) ?? [];
        for (const part of printed.flatMap((sql) => sql.split("…"))) expect(safe.join("\n")).toContain(part);
        expect(await observe(safe)).toEqual([]);
        expect(await warningsOf(...safe)).toEqual([]);
      },
    );

    it.each(HARMLESS)("is silent about %s", async (...files) => {
      expect(await observe(files)).toEqual([]);
      expect(await warningsOf(...files)).toEqual([]);
    });

    it.each(
      [
        ["", "VACUUM FULL t", 12],
        [`${T} SET UNLOGGED`, `${T} SET LOGGED`, 12],
        [
          "CREATE ACCESS METHOD $name TYPE TABLE HANDLER heap_tableam_handler",
          `${T} SET ACCESS METHOD $name`,
          15,
        ],
        [`${ADD_COLUMN} GENERATED ALWAYS AS (a) STORED`, `${T} ALTER c SET EXPRESSION AS (id)`, 17],
      ].filter(([, , since]) => Number(since) <= version) as [string, string, number][],
    )("warns of a rewrite: %s; %s", async (setUp, sql) => {
      const [client, name] = [await connect(), uniqueName()];
      const file = async () => (await client.query("SELECT pg_relation_filenode('t') AS node")).rows[0].node;
      // Rolled back, as an access method belongs to no schema.
      if (setUp) await client.query(`BEGIN; ${setUp.replace("$name", name)}`);
      const before = await file();
      await client.query(sql.replace("$name", name));
      expect(await file()).not.toBe(before);
      const [warning] = await warningsOf(sql.replace("$name", name));
      expect(warning?.message).toContain("blocks reads and writes of t while it rewrites");
    });

    it("knows which functions are volatile", async () => {
      const client = await connect();
      await client.query(
        'BEGIN; CREATE EXTENSION IF NOT EXISTS pgcrypto; CREATE EXTENSION IF NOT EXISTS "uuid-ossp"',
      );
      const { rows } = await client.query<{ proname: string }>(
        // Old servers take a time with a zone to another zone by the clock, which no default is likely to do.
        `SELECT proname FROM pg_proc WHERE prorettype <> 'timetz'::regtype
          AND (proname = ANY($1) AND provolatile = 'v' OR proname = ANY($2) AND provolatile <> 'v')`,
        [STEADY_FUNCTIONS, VOLATILE_FUNCTIONS],
      );
      expect(rows).toEqual([]);
    });
  });
}

describe("a table that these files create", () => {
  const CREATE = "CREATE TABLE n (a int)";
  const INDEX = "CREATE INDEX ON n (a)";

  it.each([
    [CREATE, `${INDEX}; ALTER TABLE n ADD PRIMARY KEY (a), ADD b serial; UPDATE n SET a = 1; VACUUM FULL n`],
    ['CREATE TABLE PUBLIC."n" (a int)', "CREATE INDEX i ON N (a); REINDEX INDEX i"],
    ["CREATE TABLE o (a int); ALTER TABLE o RENAME TO n", INDEX],
    [`${CREATE}; ALTER TABLE n SET SCHEMA s`, `SET search_path = "$user", s; ${INDEX}`],
    [CREATE, `CREATE TABLE IF NOT EXISTS n (a int); ${INDEX}`],
    ["DROP TABLE IF EXISTS n", `CREATE TABLE IF NOT EXISTS n (a int); ${INDEX}`],
    ["CREATE SCHEMA s", "CREATE TABLE IF NOT EXISTS s.n (a int); CREATE INDEX ON s.n (a)"],
    ["SELECT 1 AS a INTO n", INDEX],
    ["CREATE MATERIALIZED VIEW n AS SELECT 1 AS a", `${INDEX}; REFRESH MATERIALIZED VIEW n`],
    ["CREATE DOMAIN d int; ALTER DOMAIN d SET NOT NULL", `CREATE TEMP TABLE n (a int); ${INDEX}`],
  ])("needs no warning: %s; %s", async (...files) => {
    expect(await placesOf(...files)).toEqual([]);
  });

  it.each([
    "CREATE TABLE IF NOT EXISTS n (a int)",
    "CREATE TABLE s.n (a int)",
    'CREATE TABLE "N" (a int)',
    'CREATE TABLE "public.n" (a int)',
    `SET search_path = s; ${CREATE}`,
    "CREATE TEMP TABLE n (a int)",
    `${CREATE}; DROP TABLE n; ALTER TABLE t RENAME TO n`,
    `${CREATE}; ALTER TABLE n RENAME TO o; ALTER TABLE t RENAME TO n`,
  ])("is not the one in use after %s", async (sql) => {
    expect(await placesOf(sql, INDEX)).toEqual(["2.sql:1"]);
  });
});

it.each([
  ["VACUUM (FULL off, ANALYZE) t; VACUUM (FULL 0); REINDEX (CONCURRENTLY) TABLE t", []],
  ["VACUUM FULL; CLUSTER; REINDEX (CONCURRENTLY false) SCHEMA s", [1, 2, 3]],
  [
    `${T} SET TABLESPACE x; ALTER INDEX i SET TABLESPACE x; ALTER TABLE ALL IN TABLESPACE x SET TABLESPACE y`,
    [1, 2, 3],
  ],
  ["REFRESH MATERIALIZED VIEW m WITH NO DATA; ALTER FOREIGN TABLE f ALTER a TYPE text", []],
  [`${NO_TRANSACTION}BEGIN; ${ADD_CHECK}; ${VALIDATE}; ${ADD_KEY}; COMMIT; ${T} VALIDATE CONSTRAINT j`, [3]],
  [`${ADD_COLUMN}; UPDATE t SET c = 1 WHERE id = 1; DELETE FROM u; DELETE FROM t`, [4]],
])("warns at the right lines of %s", async (sql, lines) => {
  expect((await warningsOf(sql)).map(({ line }) => line)).toEqual(lines);
});

it("says that it does not know a function from elsewhere", async () => {
  expect((await warningsOf('ALTER TABLE app."Users" ADD c text DEFAULT app.new_id()'))[0]?.message).toBe(
    'ADD COLUMN with a default that calls app.new_id() blocks reads and writes of app."Users" while it rewrites the table, unless that function is STABLE or IMMUTABLE. ' +
      "Add the column without a default, then `ALTER COLUMN … SET DEFAULT`, and fill the old rows in batches.",
  );
});

it.each([
  [`CREATE TABLE "${"😀".repeat(9)}" (\na int,\n,\nb int)`, 12, 'syntax error at or near ","'],
  ["CRATE TABLE n ()", 10, 'syntax error at or near "CRATE"'],
  ["ALTER TABLE t\nADD\n\n", 11, "syntax error at end of input"],
  ["CREATE TABLE \0", 10, "NUL"],
])("gives the parser's reason and line for %j, and goes on", async (text, line, reason) => {
  const statements = [
    { text, line: 10 },
    { text: "CLUSTER t", line: 20 },
  ];
  expect(await findHeavyLocks([{ name: "a.sql", statements, isTransaction: true }])).toMatchObject([
    { name: "a.sql", line, message: expect.stringContaining(reason) as string },
    { line: 20 },
  ]);
});

it("does not parse what only moves data", async () => {
  const dump = Array.from({ length: 100_000 }, () => "insert into t values (unparsed").join("; ");
  expect(await placesOf(`${dump}; CLUSTER t`)).toEqual(["1.sql:100001"]);
});
