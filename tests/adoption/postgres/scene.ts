import pg from "pg";
import { expect, onTestFinished } from "vitest";
import { type PostgresAdoptOptions, postgresEngine } from "../../../src/engines/postgres/index.js";
import { createStore } from "../../../src/index.js";
import { CONNECTION, uniqueName } from "../../engines/postgres/place.js";
import { type Fields, userModel } from "../suite/harness.js";

export const USERS = "CREATE TABLE users (id text PRIMARY KEY, data jsonb)";

/** The JSON of a user at version 1, as a literal. */
export const old = (name: string) => `'{"name":"${name}","count":0}'`;
export const migrated = (fullName: string) => ({ fullName, count: 0, sv: 2 });

export function refusal(...texts: string[]) {
  const pattern = texts.map((text) => text.replace(/[()[\].]/g, "\\$&")).join(".*");
  return { code: "INVALID_CONFIG", message: expect.stringMatching(pattern) as string };
}

/**
 * A schema and a role of one name, which `$me` stands for in `sql`. A superuser runs `definition` in that schema, and
 * the role, which the stores use, gets every privilege on its tables.
 */
export async function createScene(definition: string, connection: pg.PoolConfig = CONNECTION) {
  const name = uniqueName();
  const pools: pg.Pool[] = [];
  const connect = (user = name, settings = "") => {
    const options = `-c search_path=${name} ${settings}`;
    pools.push(new pg.Pool({ ...connection, user, options, max: 4 }));
    return pools.at(-1)!;
  };
  const admin = connect("postgres");
  const sql = async <T = Fields>(text: string) =>
    (await admin.query(text.replaceAll("$me", name))).rows as T[];
  onTestFinished(async () => {
    await Promise.all(pools.slice(1).map((pool) => pool.end()));
    await sql("DROP SCHEMA IF EXISTS $me, $me_other CASCADE; DROP OWNED BY $me; DROP ROLE $me");
    await admin.end();
  });
  await sql(`CREATE ROLE $me LOGIN; CREATE SCHEMA $me; GRANT ALL ON SCHEMA $me TO $me;
    ALTER DEFAULT PRIVILEGES IN SCHEMA $me GRANT ALL ON TABLES TO $me`);
  await sql(definition);
  const client = connect();
  const entry = (options: Partial<PostgresAdoptOptions> = {}) => ({
    table: "users",
    key: "id",
    column: "data",
    ...options,
  });
  const store = (options?: Partial<PostgresAdoptOptions>, through: pg.Pool | pg.PoolClient = client) =>
    createStore(postgresEngine({ client: through, schema: name, adopt: { user: entry(options) } }), [
      userModel(),
    ]);
  const column = async (query: string) => (await sql(query)).map((row) => Object.values(row)[0]);
  return {
    name,
    sql,
    admin,
    client,
    connect,
    entry,
    store,
    column,
    documents: (from = "users") => column(`SELECT data FROM ${from} ORDER BY id`),
  };
}

/** A trigger, and its function, of the name `name`. */
export function trigger(name: string, event: string, body: string, table = "users") {
  return `CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; END $$;
    CREATE TRIGGER ${name} BEFORE ${event} ON ${table} FOR EACH ROW EXECUTE FUNCTION ${name}()`;
}

/** The message of each failure of a backfill, by key. */
export async function failuresOf(store: ReturnType<Awaited<ReturnType<typeof createScene>>["store"]>) {
  const { failures } = await store.getMigrationFailures();
  return Object.fromEntries(failures.map(({ key, message }) => [key, message]));
}
