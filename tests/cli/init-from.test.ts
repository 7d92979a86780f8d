import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DeleteTableCommand } from "@aws-sdk/client-dynamodb";
import { Binary, Decimal128, Long, ObjectId } from "mongodb";
import { describe, expect, it, onTestFinished } from "vitest";
import { createUserTable } from "../adoption/dynamodb/table.js";
import { createMongoPlace, urlOf } from "../engines/mongodb/place.js";
import { CONNECTION, createPostgresPlace } from "../engines/postgres/place.js";
import { CHECKOUT, createProject, LONG, type Project, runNode, writeScript } from "../support/cli.js";
import { describeWithService, serviceAddress } from "../support/services.js";

const NO_SETTINGS = { MONGODB_URI: "", DATABASE_URL: "", PGHOST: "", PGDATABASE: "" };

const init = (project: Project, flags: string, env: Record<string, string>) =>
  project.run(["init", ...flags.split(" ")], { ...NO_SETTINGS, ...env });

const generated = (project: Project, extension = "ts") =>
  ["config", "models"]
    .map((name) => readFileSync(project.path(`migrate.${name}.${extension}`), "utf8"))
    .join("");

const fails = (text: string) => ({ exitCode: 2, stderr: expect.stringContaining(text) as string });

function mongoDbPlace() {
  const place = createMongoPlace();
  onTestFinished(() => place.destroy());
  return { ...place, uri: urlOf().replace("/?", `/${place.database.databaseName}?`) };
}

describe("init --from, given bad input", () => {
  it.for([
    ["--from postgres --table a", "--column is missing"],
    ["--from mongodb --table a", "--table does not apply to mongodb"],
    ["--collection a", "--collection needs --from"],
    ["--from mongodb --collection a", "Set MONGODB_URI"],
  ] as const)("explains %s", async ([flags, message]) => {
    expect(await init(createProject(), flags, {})).toMatchObject(fails(message));
  });

  it("does not repeat a malformed connection string", async () => {
    const project = createProject({ packages: ["zod", "mongodb"] });
    const result = await init(project, "--from mongodb --collection a --verbose", {
      MONGODB_URI: "mongodb://hunter2@",
    });
    expect(result).toMatchObject(fails("Check MONGODB_URI"));
    expect(result.stderr).not.toContain("hunter2");
  });
});

describe("init --from, in a project that has chosen its client", () => {
  const flags = "--from mongodb --collection a --no-install";
  const env = { MONGODB_URI: urlOf(), npm_config_user_agent: "pnpm/9" };

  it.for(["mongodb", "mongoose"])("installs the %s that package.json lists, and adds none", async (name) => {
    const manifest = JSON.stringify({ dependencies: { [name]: "6.0.0" } });
    const project = createProject({ packages: ["zod"], files: { "package.json": manifest } });
    const { stderr } = await init(project, flags, env);
    expect(stderr).toMatch(/First: pnpm install$/m);
  });

  it("adds the very mongodb that Mongoose keeps to itself", async () => {
    const files = {
      "node_modules/mongoose/index.js": "",
      "node_modules/mongoose/node_modules/mongodb/package.json": '{ "version": "6.3.0" }',
    };
    const project = createProject({ packages: ["zod"], files });
    expect(await init(project, flags, env)).toMatchObject(fails("First: pnpm add mongodb@6.3.0"));
  });
});

describeWithService("mongodb", "init --from mongodb", () => {
  it("points out updatedAt and discriminators, and describes one kind with --match", LONG, async () => {
    const { database, uri } = mongoDbPlace();
    await database.collection("events").insertMany([
      { __t: "Click", __v: 0, updatedAt: new Date(), url: "/" },
      { __t: "Sale", __v: 0, total: 1 },
    ]);
    const env = { MONGODB_URI: uri };
    const [whole, part] = [0, 1].map(() => createProject({ packages: ["zod", "mongodb"] })) as [
      Project,
      Project,
    ];
    const { stdout } = await init(whole, "--from mongodb --collection events", env);
    expect(stdout).toContain('add touch: "updatedAt"');
    expect(stdout).toContain("--match __t=<value>");

    await init(part, "--from mongodb --collection events --match __t=Click", env);
    expect(generated(part)).toContain(
      'click: { collection: "events", match: { __t: "Click" }, bump: "__v" }',
    );
    expect(generated(part)).not.toContain("total");
    const verified = JSON.parse((await part.run(["verify", "--json"], env)).stdout) as unknown;
    expect(verified).toMatchObject({ ok: true, models: { click: { versions: { 1: 1 } } } });
  });

  it("installs the client, reads .env, and writes what passes the gate", LONG, async () => {
    const { database, uri } = mongoDbPlace();
    await database.collection("user events").insertMany([
      { at: new Date(), big: Long.MAX_VALUE, schemaVersion: "theirs", 'a"\n*/': new Binary() },
      { at: null, price: new Decimal128("1.50"), lines: [{ item: new ObjectId() }] },
    ]);
    const project = createProject({
      type: "commonjs",
      packages: ["zod"],
      files: { ".env": `MONGODB_URI=${uri}` },
    });
    const run = (args: string[]) =>
      project.run(args, { MONGODB_URI: undefined, npm_config_user_agent: "npm/10", PATH });
    const PATH = `${project.path("bin")}:${process.env.PATH}`;
    writeScript(project.path("bin/npm"), `ln -s "${join(CHECKOUT, "node_modules")}/$2" node_modules/`);
    const args = ["init", "--from", "mongodb", "--collection", "user events"];

    expect(await run([...args, "--no-install"])).toMatchObject(fails("npm install mongodb"));
    expect(JSON.parse((await run([...args, "--json"])).stdout)).toMatchObject({
      model: "userEvents",
      versionField: "stopoverVersion",
      sampled: 2,
      installed: ["mongodb"],
    });
    expect(generated(project)).toContain("price: z.instanceof(Decimal128).optional(), // 1 of 2");
    expect(generated(project)).not.toContain(database.databaseName);
    expect(generated(project)).not.toContain("bump");
    expect(await database.listCollections().toArray()).toHaveLength(1);
    expect(await run(["verify"])).toMatchObject({ exitCode: 0 });
  });

  it("takes examples/mongoose to a passing gate", LONG, async () => {
    const { database, uri } = mongoDbPlace();
    const env = { MONGODB_URI: uri };
    const project = createProject({ packages: ["zod", "mongodb", "mongoose"] });
    cpSync(join(CHECKOUT, "examples/mongoose"), project.directory, { recursive: true });
    const stopover = (...args: string[]) => project.run(args, env);
    const tsx = join(CHECKOUT, "node_modules/tsx/dist/cli.mjs");
    const runApp = (file: string) => runNode(tsx, [file], { cwd: project.directory, env });
    expect(await runApp("app.ts")).toMatchObject({ exitCode: 0 });
    const users = () =>
      database
        .collection("users")
        .find({}, { sort: { _id: 1 } })
        .toArray();
    const before = await users();

    expect(await init(project, "--from mongodb --collection users --model user", env)).toMatchObject({
      exitCode: 0,
    });
    expect(generated(project)).toMatch(/phone: z\.union\(.*\)\.optional\(\), \/\/ 2 of 3: /);
    expect(await stopover("verify")).toMatchObject({ exitCode: 0 });
    cpSync(project.path("version-2.ts"), project.path("migrate.models.ts"));
    expect(await runApp("app-2.ts")).toMatchObject({ exitCode: 0 });
    const created = (await users()).at(-1);
    expect(created).toMatchObject({ name: "Katherine Johnson", schemaVersion: 2, __v: 0 });
    expect(await stopover("verify")).toMatchObject({ exitCode: 3 });

    const config = readFileSync(project.path("migrate.config.ts"), "utf8");
    writeFileSync(project.path("unguarded.config.ts"), config.replace(', bump: "__v"', ""));
    const { stdout } = await stopover("backfill", "--dry-run", "-c", "unguarded.config.ts");
    expect(stdout).toMatch(/Warning: .* Set bump: "__v"/);
    expect(stdout).toContain("The steps ran on each examined document");
    expect(await stopover("backfill", "--local")).toMatchObject({ exitCode: 0 });
    expect(await stopover("verify")).toMatchObject({ exitCode: 0 });

    expect(before.map(({ phone }) => typeof phone).sort()).toEqual(["number", "string", "undefined"]);
    expect(await users()).toEqual([
      ...before.map((user) => ({
        ...user,
        phone: (user.phone as number | undefined)?.toString(),
        schemaVersion: 2,
        __v: 1,
        ...(user.name === "Grace Hopper" && { name: "Grace Brewster Hopper", __v: 2 }),
      })),
      created,
    ]);
  });
});

describeWithService("postgres", "init --from postgres", () => {
  it("refuses a missing and an empty table, and samples all over a large one", LONG, async () => {
    const place = createPostgresPlace();
    onTestFinished(() => place.destroy());
    const { pool, schema } = place;
    const { user, host, port } = CONNECTION;
    const env = {
      DATABASE_URL: `postgres://${user}:hunter2@${host}:${port}/postgres`,
      PGOPTIONS: `-c search_path=${schema}`,
    };
    const project = createProject();
    const flags = "--from postgres --table orders --column data --sample 100 -c migrate.config.cjs";

    expect(await init(project, flags, env)).toMatchObject(fails("it does not exist"));
    await pool.query(
      `CREATE SCHEMA ${schema}; CREATE TABLE ${schema}.orders (id int PRIMARY KEY, data jsonb)`,
    );
    expect(await init(project, flags, env)).toMatchObject(fails("Found no documents"));
    expect(existsSync(project.path("migrate.config.cjs"))).toBe(false);

    await pool.query(`INSERT INTO ${schema}.orders SELECT n, jsonb_build_object('total',
      CASE WHEN n > 1600 THEN '"1"'::jsonb ELSE '1' END) FROM generate_series(1, 2000) n`);
    expect((await init(project, flags, env)).stdout).toContain("a sample of 100 documents");
    expect(generated(project, "cjs")).toContain("// 100 of 100: number 80, string 20");
    expect(generated(project, "cjs")).not.toMatch(new RegExp(`hunter2|${port}`));
    expect(await project.run(["verify"], env)).toMatchObject({ exitCode: 0 });
  });
});

describeWithService("dynamodb", "init --from dynamodb", () => {
  it("describes the items of one kind, and writes what passes the gate", LONG, async () => {
    const table = await createUserTable({ pk: "S", sk: "N" });
    onTestFinished(() => table.destroy());
    const item = (sk: string, type: string) => ({ pk: { S: "a" }, sk: { N: sk }, type: { S: type } });
    await table.insert([
      { ...item("1", "user"), tags: { SS: ["a"] }, n: { N: "9".repeat(38) }, photo: { B: Uint8Array.of(1) } },
      { ...item("2", "user"), n: { N: "1.5" } },
      { ...item("3", "order"), total: { N: "1" } },
    ]);
    const { host, port } = serviceAddress("dynamodb");
    const env = {
      AWS_ENDPOINT_URL_DYNAMODB: `http://${host}:${port}`,
      AWS_REGION: "us-east-1",
      AWS_PROFILE: "",
      AWS_ACCESS_KEY_ID: "test",
      AWS_SECRET_ACCESS_KEY: "not-a-secret",
    };
    const project = createProject({ packages: ["zod", "@aws-sdk/client-dynamodb"] });

    expect(await init(project, `--from dynamodb --table ${table.name} --match type=user`, env)).toMatchObject(
      { exitCode: 0 },
    );
    expect(generated(project)).toContain("tags: z.set(z.string()).optional(), // 1 of 2");
    expect(generated(project)).not.toMatch(/total|not-a-secret|us-east/);
    const verified = await project.run(["verify", "--json"], env);
    await table.base.send(new DeleteTableCommand({ TableName: `${table.name}-stopover` }));
    expect(JSON.parse(verified.stdout)).toMatchObject({ ok: true, models: { user: { versions: { 1: 2 } } } });
  });
});
