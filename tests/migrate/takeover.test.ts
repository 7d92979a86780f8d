import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import knex from "knex";
import { describe, expect, it } from "vitest";
import { type Config, MemoryStrategy, MongoStrategy } from "../../src/migrate/index.js";
import { placeForTest, urlOf } from "../engines/mongodb/place.js";
import { describeWithService } from "../support/services.js";
import { createMySql, createPostgresDatabase, createSqlite } from "./databases.js";
import { createFolder, refusal } from "./folder.js";
import {
  migrateWithDbmate,
  migrateWithDrizzle,
  migrateWithKnex,
  migrateWithMigrateMongo,
} from "./tools/live.js";

/** A tool may have to be installed first. */
const INSTALLS = { timeout: 240_000 };
const NOTHING = { recorded: [], failed: [], edited: [], withoutFile: [], withoutEntry: [] };
const [ADD, DROP] = ["CREATE TABLE notes (a int);", "DROP TABLE notes;"];

const projectOf = (name: string) => join(import.meta.dirname, "tools/projects", name);
const recording = (name: string) => readFileSync(join(import.meta.dirname, "tools/recordings", name), "utf8");

interface Tool {
  tool: string;
  folder: string;
  names: string[];
  ledger: string;
  /** Runs the real tool. Without it, its recording is replayed. */
  live?: (project: string, url: string) => Promise<unknown>;
  /** What `new` is to write, and where it is to put the down code. */
  created: RegExp;
  downOf?: (path: string) => string;
}

const TOOLS = {
  flyway: {
    tool: "flyway",
    folder: "sql",
    names: ["V1__create_customers", "V1.1__add_customer_name", "V2__create_orders", "R__customer_totals"],
    ledger: "flyway_schema_history",
    created: /^billing.V3__add_notes\.sql$/,
    downOf: (path) => path.replace("V3__", "U3__"),
  },
  "golang-migrate": {
    tool: "golang-migrate",
    folder: "migrations",
    names: ["000001_create_customers.up", "000002_create_orders.up", "000003_index_orders.up"],
    ledger: "schema_migrations",
    created: /^000004_add_notes\.up\.sql$/,
    downOf: (path) => path.replace(".up.", ".down."),
  },
  dbmate: {
    tool: "dbmate",
    folder: "db/migrations",
    names: ["20261224204826_create_customers", "20261224204827_create_orders", "20261224204828_index_orders"],
    ledger: "schema_migrations",
    live: migrateWithDbmate,
    created: /^\d{14}_add_notes\.sql$/,
  },
  goose: {
    tool: "goose",
    folder: "migrations",
    names: ["20261224204823_create_customers", "20261224204824_create_orders", "20261224204825_index_orders"],
    ledger: "goose_db_version",
    created: /^\d{14}_add_notes\.sql$/,
  },
  prisma: {
    tool: "prisma",
    folder: "prisma/migrations",
    names: ["20261224205228_create_customers", "20261224205240_create_orders", "20261224205252_index_orders"],
    ledger: "_prisma_migrations",
    created: /^\d{14}_add_notes.migration\.sql$/,
    downOf: (path) => path.replace("migration.sql", "down.sql"),
  },
  drizzle: {
    tool: "drizzle",
    folder: "drizzle",
    names: ["0000_create_customers", "0001_create_orders", "0002_seed_shop"],
    ledger: "drizzle.__drizzle_migrations",
    live: migrateWithDrizzle,
    created: /^0003_add_notes\.sql$/,
    downOf: (path) => path.replace(/sql$/, "down.sql"),
  },
  "drizzle-v1": {
    tool: "drizzle",
    folder: "drizzle",
    names: ["20261224204844_create_customers", "20261224204845_create_orders", "20261224204847_seed_shop"],
    ledger: "drizzle.__drizzle_migrations",
    created: /^\d{14}_add_notes.migration\.sql$/,
    downOf: (path) => path.replace("migration.sql", "down.sql"),
  },
  knex: {
    tool: "knex",
    folder: "migrations",
    names: ["20261224204830_create_customers", "20261224204831_create_orders", "20261224204832_index_orders"],
    ledger: "knex_migrations",
    live: migrateWithKnex,
    created: /^\d{14}_add_notes\.js$/,
  },
} satisfies Record<string, Tool>;
type Project = keyof typeof TOOLS;

function copyOf(project: string, subfolder: string, config: Config) {
  const folder = createFolder(config);
  cpSync(join(projectOf(project), subfolder), folder.directory, { recursive: true });
  const manifest = join(projectOf(project), "package.json");
  if (existsSync(manifest)) cpSync(manifest, join(folder.directory, "../package.json"));
  return folder;
}

async function openProject(project: Project, replayed?: string) {
  const database = await createPostgresDatabase();
  if (replayed) await database.direct.query(recording(`${project}/${replayed}.sql`));
  const config = database.config(project === "knex" ? { knex: knex({ client: "pg" }) } : {});
  return { ...database, ...copyOf(project, TOOLS[project].folder, config) };
}

/** Fills in what `new` wrote, as its user would. */
function fillIn(path: string, up: string, down: string, downPath?: string) {
  if (downPath) {
    expect([readFileSync(path, "utf8"), readFileSync(downPath, "utf8")]).toEqual(["", ""]);
    writeFileSync(downPath, down);
    return writeFileSync(path, up);
  }
  const opening = (word: string) =>
    path.endsWith(".sql")
      ? new RegExp(`^-- \\S*(?::| )${word}$`, "im")
      : new RegExp(`\\b${word}\\b.*\\) \\{`);
  writeFileSync(
    path,
    readFileSync(path, "utf8").replace(opening("up"), `$&\n${up}`).replace(opening("down"), `$&\n${down}`),
  );
}

const SHAPE = `SELECT concat_ws(' ', table_name, column_name, data_type) FROM information_schema.columns
    WHERE table_name ~* '^(customer|order)' UNION ALL SELECT indexdef FROM pg_indexes WHERE tablename ~* '^(customer|order)' ORDER BY 1`;

describeWithService("postgres", "a project that another tool has migrated", () => {
  it.each(Object.keys(TOOLS) as Project[])("%s: is taken over, and goes on", INSTALLS, async (project) => {
    const { tool, names, ledger, live, created, downOf }: Tool = TOOLS[project];
    const { migrator, directory, column, url, states } = await openProject(
      project,
      live ? undefined : "applied",
    );
    await live?.(projectOf(project), url);
    const theirs = () => column(`SELECT t::text FROM ${ledger} t ORDER BY 1`);
    const before = await theirs();

    await expect(migrator.latest()).rejects.toMatchObject(
      refusal(
        "LEDGER_CONFLICT",
        new RegExp(`already lists ${names[0]}.*\`stopover baseline --from ${tool}\``),
      ),
    );
    expect(await migrator.baselineFrom(tool, { dryRun: true })).toEqual({ ...NOTHING, recorded: names });
    expect(await migrator.getPendingMigrations()).toEqual(names);
    expect(await migrator.baselineFrom(tool)).toEqual({ ...NOTHING, recorded: names });
    expect(await migrator.baselineFrom(tool)).toEqual(NOTHING);
    expect([await migrator.latest(), await migrator.warnings()]).toEqual([[], []]);

    const path = await migrator.create("add notes");
    expect(relative(directory, path)).toMatch(created);
    const code = (sql: string) => (project === "knex" ? `await knex.raw("${sql}");` : sql);
    fillIn(path, code(ADD), code(DROP), downOf?.(path));
    const notes = () => column("SELECT to_regclass('notes')::text");
    const applied = await migrator.latest();
    expect([applied, await notes()]).toEqual([[expect.stringContaining("add_notes")], ["notes"]]);
    expect([await migrator.rollback(), await notes()]).toEqual([applied, [null]]);
    expect(Object.values(await states())).toEqual([...names.map(() => "applied"), "pending"]);
    expect(await theirs()).toEqual(before);

    // On a new database, the same files give what they gave with their own tool.
    const fresh = await openProject(project);
    expect(await fresh.migrator.latest()).toEqual(names);
    expect(await fresh.column(SHAPE)).toEqual(await column(SHAPE));
    expect((await column(SHAPE)).length).toBeGreaterThan(5);
  });

  it.each([
    ["flyway", "V3__index_placed_at", /Flyway has it as failed/],
    ["golang-migrate", "000004_fill_totals.up", /golang-migrate has it as failed/],
    ["prisma", "20261224205300_fill_totals", /Prisma has it as failed/],
  ] as const)("%s: holds up at a failed file until it is resolved", async (project, name, message) => {
    const { migrator, write, states } = await openProject(project, "failed");
    expect(await migrator.baselineFrom(project, { dryRun: true })).toMatchObject({
      failed: [],
      withoutFile: [expect.stringMatching(/ \(failed\)$/)],
    });
    const path = project === "prisma" ? `${name}/migration.sql` : `${name}.sql`;
    write({ [path]: recording(`${project}/${name}.sql`) });
    expect(await migrator.baselineFrom(project)).toEqual({
      ...NOTHING,
      recorded: TOOLS[project].names,
      failed: [name],
    });
    expect((await states())[name]).toBe("interrupted");
    await expect(migrator.latest()).rejects.toThrow(message);
    write({ [path]: ADD });
    await migrator.resolve(name, "pending");
    expect(await migrator.latest()).toEqual([name]);
  });

  it("leaves out what Prisma has as rolled back", async () => {
    const { migrator, direct } = await openProject("prisma", "failed");
    await direct.query("UPDATE _prisma_migrations SET rolled_back_at = now() WHERE finished_at IS NULL");
    expect(await migrator.baselineFrom("prisma")).toEqual({ ...NOTHING, recorded: TOOLS.prisma.names });
  });

  it("believes dbmate of a file with two blocks, and reverts both", async () => {
    const { migrator, write, direct, column } = await openProject("dbmate", "failed");
    const name = "20261224205114_add_notes";
    write({ [`${name}.sql`]: recording(`dbmate/${name}.sql`) });
    expect((await migrator.baselineFrom("dbmate")).recorded).toEqual([...TOOLS.dbmate.names, name]);
    const noted = () =>
      column("SELECT table_name::text FROM information_schema.columns WHERE column_name = 'note'");
    // dbmate never ran the second block, so the revert fails whole.
    await expect(migrator.rollback()).rejects.toThrow(/line 11.*column "note" of relation "customers"/);
    expect(await noted()).toEqual(["orders"]);
    await direct.query("ALTER TABLE customers ADD note text");
    await migrator.rollback();
    expect(await noted()).toEqual([]);
  });

  it("takes the files up to Flyway's own baseline for applied", async () => {
    const { migrator } = await openProject("flyway", "baselined");
    expect(await migrator.baselineFrom("flyway")).toEqual({ ...NOTHING, recorded: TOOLS.flyway.names });
  });

  it("names what has no partner and what was edited, and runs a changed repeatable file again", async () => {
    const { migrator, write, remove, directory } = await openProject("flyway", "applied");
    const read = (name: string) => readFileSync(join(directory, name), "utf8");
    remove("V1.1__add_customer_name.sql");
    remove("U1.1__add_customer_name.sql");
    write({
      "V1__create_customers.sql": `-- remark: edited\n${read("V1__create_customers.sql")}`,
      "billing/V2__create_orders.sql": `\uFEFF${read("billing/V2__create_orders.sql").replaceAll("\n", "\r\n")}`,
      "R__customer_totals.sql": `-- remark: edited\n${read("R__customer_totals.sql")}`,
      "V3__notes.sql": ADD,
    });
    expect(await migrator.baselineFrom("Flyway")).toEqual({
      recorded: ["V1__create_customers", "V2__create_orders"],
      failed: [],
      edited: ["V1__create_customers"],
      withoutFile: ["V1.1__add_customer_name.sql"],
      withoutEntry: ["V3__notes", "R__customer_totals"],
    });
    expect(await migrator.latest()).toEqual(["V3__notes", "R__customer_totals"]);
  });

  it.each([
    ["prisma", "20261224205240_create_orders"],
    ["drizzle-v1", "20261224204845_create_orders"],
  ] as const)("%s: notices an edit by that tool's checksum", async (project, name) => {
    const { migrator, write } = await openProject(project, "applied");
    write({ [`${name}/migration.sql`]: ADD });
    expect(await migrator.baselineFrom(TOOLS[project].tool)).toMatchObject({ edited: [name] });
  });

  it("reapplies a file that it has reverted, which the other ledger still lists", async () => {
    const { migrator, direct } = await openProject("goose", "applied");
    await migrator.baselineFrom("goose");
    const reverted = await migrator.rollback();
    expect(await migrator.baselineFrom("goose")).toEqual({ ...NOTHING, withoutEntry: reverted });
    await direct.query("CREATE INDEX orders_customer_id ON orders (id)");
    await expect(migrator.latest()).rejects.toThrow("already exists");
    await direct.query("DROP INDEX orders_customer_id");
    expect(await migrator.latest()).toEqual(reverted);
  });

  it.each([
    [false, 1],
    [true, 0],
    [true, 2],
  ])(
    "does not run what was only tried here (cut off: %s, failures: %i), and then applied there",
    async (isCutOff, failures) => {
      const { migrator, write, direct, interrupt } = await openProject("golang-migrate", "applied");
      await migrator.baselineFrom("golang-migrate");
      write({ "000004_notes.up.sql": "nope" });
      if (isCutOff) await interrupt("000004_notes.up", "applying", true);
      for (let count = 0; count < failures; count++) await expect(migrator.latest()).rejects.toThrow("nope");
      await direct.query("UPDATE schema_migrations SET version = 4");
      await expect(migrator.latest()).rejects.toThrow(/already lists 000004_notes\.up\./);
      expect(await migrator.baselineFrom("golang-migrate")).toEqual({
        ...NOTHING,
        recorded: ["000004_notes.up"],
      });
    },
  );

  it("stops again if the other tool has gone on since", async () => {
    const { migrator, write, direct } = await openProject("golang-migrate", "applied");
    await migrator.baselineFrom("golang-migrate");
    write({ "000004_notes.up.sql": ADD });
    await direct.query("UPDATE schema_migrations SET version = 4");
    await expect(migrator.latest()).rejects.toThrow(/already lists 000004_notes\.up\./);
    expect(await migrator.baselineFrom("golang-migrate")).toEqual({
      ...NOTHING,
      recorded: ["000004_notes.up"],
    });
  });

  it("reads a ledger of another name, and refuses a table that is none", async () => {
    const { migrator, direct } = await openProject("goose", "applied");
    await direct.query(`CREATE SCHEMA "Ops"; ALTER TABLE goose_db_version SET SCHEMA "Ops";
      ALTER TABLE "Ops".goose_db_version RENAME TO "it's ""mine"""; INSERT INTO customers VALUES (1, 'a')`);
    await expect(migrator.baselineFrom("goose")).rejects.toMatchObject(
      refusal("INVALID_ARGUMENT", /no ledger "goose_db_version" of goose.*--table/),
    );
    await expect(migrator.baselineFrom("goose", { table: "customers" })).rejects.toThrow(
      /is not goose's ledger/,
    );
    await expect(migrator.baselineFrom("gose")).rejects.toThrow(/Unknown tool "gose".*goose/);
    expect(await migrator.baselineFrom("goose", { table: `Ops.it's "mine"` })).toEqual({
      ...NOTHING,
      recorded: TOOLS.goose.names,
    });
  });
});

describeWithService("mysql", "another tool's ledger on MySQL", () => {
  it.each(["flyway", "golang-migrate", "goose"] as const)("%s: is read", async (project) => {
    const { run, config } = createMySql();
    for (const statement of recording(`${project}/applied-mysql.sql`).trim().split(";\n"))
      await run(statement);
    const { migrator, remove } = copyOf(project, TOOLS[project].folder, config());
    if (project === "flyway") remove("afterMigrate.sql");
    await expect(migrator.latest()).rejects.toThrow(`baseline --from ${project}`);
    expect(await migrator.baselineFrom(project)).toEqual({ ...NOTHING, recorded: TOOLS[project].names });
    expect(await migrator.latest()).toEqual([]);
  });
});

describe("knex's ledger on SQLite", () => {
  it("is read, and its last file is reverted", async () => {
    const { database, config, column } = createSqlite();
    const instance = knex({
      client: "better-sqlite3",
      connection: { filename: database.name },
      useNullAsDefault: true,
    });
    const { migrator, directory, remove } = copyOf("knex", "migrations", config({ knex: instance }));
    remove("20261224204832_index_orders.js");
    await instance.migrate.latest({ directory }).finally(() => instance.destroy());
    await expect(migrator.latest()).rejects.toThrow("baseline --from knex");
    expect(await migrator.baselineFrom("knex")).toEqual({
      ...NOTHING,
      recorded: TOOLS.knex.names.slice(0, 2),
    });
    expect(await column("SELECT email FROM customers")).toEqual(["shop@example.com"]);
    await migrator.rollback();
    expect(await column("SELECT email FROM customers")).toEqual([]);
  });
});

describeWithService("mongodb", "a project that migrate-mongo has migrated", () => {
  it("is taken over, and goes on", INSTALLS, async () => {
    const { database } = placeForTest();
    await migrateWithMigrateMongo(
      projectOf("migrate-mongo"),
      urlOf().replace("/?", `/${database.databaseName}?`),
    );
    const { migrator, directory } = copyOf("migrate-mongo", "migrations", {
      strategy: new MongoStrategy({ database }),
    });
    const all = (name: string) => database.collection(name).find().toArray();
    const before = await all("changelog");
    const names = [
      "20261224204833-create-customers",
      "20261224204835-create-orders",
      "20261224204836-open-account",
    ];

    await expect(migrator.latest()).rejects.toThrow("baseline --from migrate-mongo");
    expect(await migrator.baselineFrom("migrate-mongo")).toEqual({ ...NOTHING, recorded: names });
    const path = await migrator.create("add notes");
    expect(relative(directory, path)).toMatch(/^\d{14}-add-notes\.js$/);
    fillIn(
      path,
      `await db.collection("notes").insertOne({ _id: 1 });`,
      `await db.collection("notes").drop();`,
    );
    await migrator.latest();
    expect(await all("notes")).toEqual([{ _id: 1 }]);
    await migrator.down("open-account");
    expect([await all("notes"), await all("orders")]).toEqual([[], []]);
    await migrator.up("open-account");
    expect(await all("orders")).toMatchObject([{ customerId: "shop" }]);
    expect(await all("changelog")).toEqual(before);
  });
});

it("says which strategy can read a ledger", async () => {
  const { migrator } = createFolder({ strategy: new MemoryStrategy() });
  await expect(migrator.baselineFrom("dbmate")).rejects.toThrow(/Give the config a PostgresStrategy/);
  await expect(migrator.baselineFrom("migrate-mongo")).rejects.toThrow(/Give the config a MongoStrategy/);
});
