import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { PostgresStrategy } from "../../../src/migrate/index.js";
import { createPostgresPlace, uniqueName } from "../../engines/postgres/place.js";
import { dumpEach, type RawPlace } from "./database.js";

const COLUMNS = `
  SELECT concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod),
    'COLLATE ' || nullif(attcollation, 0)::regcollation, 'DEFAULT ' || pg_get_expr(adbin, adrelid),
    CASE WHEN attnotnull THEN 'NOT NULL' END)
  FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = $1::regclass AND attnum > 0 ORDER BY attnum`;
const CONSTRAINTS = `
  SELECT 'CONSTRAINT ' || quote_ident(conname) || ' ' || pg_get_constraintdef(oid)
  FROM pg_constraint WHERE conrelid = $1::regclass AND contype <> 'n' ORDER BY conname`;
const OPTIONS = `
  SELECT ' WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class
  WHERE oid = $1::regclass AND reloptions IS NOT NULL`;
const INDEXES = `
  SELECT pg_get_indexdef(indexrelid, 0, true) FROM pg_index
  WHERE indrelid = $1::regclass AND indexrelid NOT IN (SELECT conindid FROM pg_constraint) ORDER BY 1`;

export async function openPostgres(): Promise<RawPlace<string[], unknown[]>> {
  const schema = uniqueName();
  const { pool, engine, destroy } = createPostgresPlace({ options: `-c search_path=${schema}` }, schema);
  await pool.query(`CREATE SCHEMA ${schema}`);
  // Every value as the server's own text.
  const types = { getTypeParser: () => String };
  const select = async (text: string, ...values: string[]) =>
    (await pool.query({ text, values, types, rowMode: "array" })).rows as string[][];
  const column = async (text: string, name: string) => (await select(text, name)).flat();
  const insert = (table: string, row: unknown[]) =>
    pool.query(`INSERT INTO ${table} VALUES (${row.map((_, place) => `$${place + 1}`).join()})`, row);

  return {
    engine,
    destroy,
    strategy: () => new PostgresStrategy({ client: pool, schema }),
    adoption: {
      async insert(users) {
        await pool.query("CREATE TABLE users (id text PRIMARY KEY, data jsonb NOT NULL)");
        for (const user of users) await insert("users", [user.id, user]);
      },
      engine: () =>
        postgresEngine({
          client: pool,
          schema,
          adopt: { user: { table: "users", key: "id", column: "data" } },
        }),
    },
    dump: async () =>
      dumpEach(
        await column("SELECT tablename FROM pg_tables WHERE schemaname = $1", schema),
        async (name) => {
          const members = [...(await column(COLUMNS, name)), ...(await column(CONSTRAINTS, name))];
          const [options = ""] = await column(OPTIONS, name);
          return {
            definition: [
              `CREATE TABLE ${name} (${members.join(", ")})${options}`,
              ...(await column(INDEXES, name)),
            ],
            rows: await select(`SELECT * FROM ${name}`),
          };
        },
      ),
    async restore(tables) {
      for (const { name, definition, rows } of tables) {
        await pool.query(definition.join(";"));
        await Promise.all(rows.map((row) => insert(name, row)));
      }
    },
  };
}
