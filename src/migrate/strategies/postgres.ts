import { ConfigError } from "../../errors.js";
import { ignore } from "../../support/async.js";
import { quote } from "../../support/text.js";
import { type PostgresStorage, postgresStorage } from "../ledger/postgres-storage.js";
import { bindKnex, searchPathOf } from "../scripts/knex.js";
import { postgresSessions } from "../sessions/postgres/index.js";
import type { PostgresPool } from "../sessions/postgres/pool.js";
import { POSTGRES } from "../sql/dialects.js";
import { readPostgresTable } from "../takeover/tables.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkName, checkSqlOptions, DEFAULT_LEDGER, type SqlStrategyOptions } from "./options.js";

const NAME = "PostgresStrategy";

/** Options of `PostgresStrategy`. */
export interface PostgresStrategyOptions extends SqlStrategyOptions {
  /** A `pg.Pool`. A file takes one connection, and the lease is renewed on another. */
  client: PostgresPool;
  /**
   * The schema of the ledger alone, created if it is missing. By default, the first on the pool's search path. It
   * does not change where files make their tables; `searchPath` does.
   */
  schema?: string;
  /** The schemas in which files find and make their tables. Default: that of `knex`, or else the pool's. */
  searchPath?: string | readonly string[];
}

/** Keeps its ledger in Postgres, and runs `.sql` files too. A file and its ledger row commit together. */
export class PostgresStrategy extends LedgerStrategy {
  constructor(options: PostgresStrategyOptions) {
    checkSqlOptions(NAME, options, ["client", "schema", "searchPath"]);
    const { client: pool, schema, table = DEFAULT_LEDGER, placeholders } = options;
    if (
      typeof (pool as Partial<PostgresPool> | undefined)?.totalCount !== "number" ||
      pool.options?.max === 1
    ) {
      throw new ConfigError(
        "The option client of PostgresStrategy must be a pg.Pool with a max of 2 or more: the lease is renewed while a file runs.",
      );
    }
    checkName(NAME, "schema", schema ?? "public", 63);
    checkName(NAME, "table", table, 63 - "_lease_pkey".length);
    const knex = bindKnex(options.knex, NAME, ["pg"]);
    const searchPath = checkedPath(options.searchPath ?? searchPathOf(options.knex));
    // The pool replaces an idle connection that breaks, but with no listener it ends the process first.
    if (pool.listenerCount("error") === 0) pool.on("error", ignore);

    let opened: PostgresStorage | undefined;
    const storage = async (): Promise<PostgresStorage> =>
      (opened ??= await postgresStorage(pool, table, schema));
    super(
      {
        storage,
        knex,
        sql: { dialect: POSTGRES, placeholders },
        addition: { field: "client", type: "PoolClient", from: "pg" },
        sessions: postgresSessions(pool, storage, { ...options, searchPath }),
        readTable: (name, usualSchema) => readPostgresTable(pool, name, usualSchema, searchPath),
        notice: schema === undefined || searchPath ? undefined : () => explainSchema(pool, schema),
      },
      options,
    );
  }
}

function checkedPath(given: string | readonly string[] | undefined): string[] | undefined {
  if (given === undefined) return undefined;
  const names = typeof given === "string" ? given.split(",").map((name) => name.trim()) : [given].flat();
  for (const name of names.length === 0 ? [""] : names) checkName(NAME, "searchPath", name, 63);
  return names;
}

async function explainSchema(pool: PostgresPool, schema: string): Promise<string | undefined> {
  const [{ current }] = (await pool.query("SELECT current_schema()::text AS current")).rows as [
    { current: string | null },
  ];
  if (current === null || current === schema) return undefined;
  return `Only the ledger is in the schema ${quote(schema)}. Files work in ${quote(current)}, unless the strategy's option searchPath names another.`;
}
