import pg from "pg";
import { postgresEngine } from "stopover/engines/postgres";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import {
  type BareReads,
  type Database,
  keptEntries,
  PAGE_SIZE,
  QUERY_SIZE,
  type ScriptTables,
} from "./database.js";

export function connectPostgres(database: string): pg.Pool {
  return new pg.Pool({ host: HOST, port: PORTS.postgres, user: "postgres", database });
}

async function administer(statement: string): Promise<void> {
  const pool = connectPostgres("postgres");
  await pool.query(statement).finally(() => pool.end());
}

// Lines spare both sides the escaping of every quote that an array needs.
const lines = (place: number): string => `string_to_array($${place}, chr(10))`;

function scriptTables(pool: pg.Pool): ScriptTables {
  return {
    async create() {
      await pool.query(`
        CREATE TABLE users (key text COLLATE "C" PRIMARY KEY, version int NOT NULL, revision int NOT NULL, body text NOT NULL);
        CREATE TABLE entries (name text COLLATE "C", value text COLLATE "C", key text COLLATE "C", PRIMARY KEY (name, value, key))`);
    },
    async insert(users) {
      await pool.query(
        `INSERT INTO users SELECT key, 1, 1, body FROM unnest($1::text[], ${lines(2)}) t(key, body)`,
        [users.map(({ id }) => id), users.map((user) => JSON.stringify(user)).join("\n")],
      );
      const entries = users.flatMap(keptEntries);
      await pool.query(
        "INSERT INTO entries SELECT * FROM unnest($1::text[], $2::text[], $3::text[])",
        [0, 1, 2].map((column) => entries.map((entry) => entry[column])),
      );
    },
    async readPage(afterKey) {
      const { rows } = await pool.query<[string, number, number, string]>({
        name: "read",
        text: `SELECT key, version, revision, body FROM users WHERE key > $1 ORDER BY key LIMIT ${PAGE_SIZE}`,
        values: [afterKey],
        rowMode: "array",
      });
      return rows.map(([key, version, revision, body]) => ({
        key,
        version,
        revision,
        user: JSON.parse(body) as unknown,
      }));
    },
    async writePage(rows) {
      // The hidden limit keeps the planner to look-ups by key.
      await pool.query({
        name: "write",
        text: `WITH written AS (
            UPDATE users u SET version = 3, revision = u.revision + 1, body = i.body
            FROM (SELECT * FROM unnest(${lines(1)}, $2::int[], ${lines(3)}, $4::text[]) t(key, revision, body, last_name)
              LIMIT (SELECT ${PAGE_SIZE})) i
            WHERE u.key = i.key AND u.revision = i.revision RETURNING u.key, i.last_name)
          INSERT INTO entries SELECT 'byLastName', last_name, key FROM written`,
        values: [
          rows.map(({ key }) => key).join("\n"),
          rows.map(({ revision }) => revision),
          rows.map(({ user }) => JSON.stringify(user)).join("\n"),
          rows.map(({ user }) => user.lastName),
        ],
      });
    },
    async countNewEntries() {
      const { rows } = await pool.query<{ count: string }>(
        "SELECT count(*) FROM entries WHERE name = 'byLastName'",
      );
      return Number(rows[0]?.count);
    },
  };
}

function bareReads(pool: pg.Pool): BareReads {
  const users = async (text: string, value: string): Promise<unknown[]> =>
    (await pool.query<{ body: string }>(text, [value])).rows.map(({ body }): unknown => JSON.parse(body));
  return {
    find: async (key) => (await users("SELECT body FROM users WHERE key = $1", key))[0],
    query: (country) =>
      users(
        `SELECT body FROM entries JOIN users USING (key) WHERE name = 'byCountry' AND value = $1 ORDER BY key LIMIT ${QUERY_SIZE}`,
        country,
      ),
  };
}

export const postgres: Database = {
  create: (place) => administer(`CREATE DATABASE ${place}`),
  copy: (from, to) => administer(`CREATE DATABASE ${to} TEMPLATE ${from} STRATEGY FILE_COPY`),
  drop: (place) => administer(`DROP DATABASE IF EXISTS ${place} WITH (FORCE)`),
  async open(place) {
    const pool = connectPostgres(place);
    return {
      engine: postgresEngine({ client: pool }),
      tables: scriptTables(pool),
      bareReads: bareReads(pool),
      async settle() {
        await pool.query("VACUUM ANALYZE");
        await pool.query("CHECKPOINT");
      },
      close: () => pool.end(),
    };
  },
};
