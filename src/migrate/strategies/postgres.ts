import { ConfigError, hasCode } from "../../errors.js";
import { ignore } from "../../support/async.js";
import { exceedsBytes } from "../../support/utf8.js";
import { loadSql } from "../files/sql.js";
import { SQL_TEMPLATE } from "../files/templates.js";
import {
  ledgerUnavailable,
  type PostgresStorage,
  postgresStorage,
  type Queryable,
} from "../ledger/postgres-storage.js";
import type { Sessions } from "../ledger/run-recorded.js";
import { reasonOf } from "../setup-error.js";
import { checkOptions, type LedgerOptions, LedgerStrategy } from "./ledger-strategy.js";

const NEEDS_NO_TRANSACTION = "25001";
const TRANSACTION_ABORTED = "25P02";

interface Emitter {
  on(event: "error", listener: () => void): unknown;
}

/** The part of a `pg.Pool` that the strategy uses. */
export interface PostgresPool extends Queryable, Emitter {
  readonly totalCount: number;
  readonly options?: { max?: number };
  listenerCount(event: "error"): number;
  connect(): Promise<Queryable & Emitter & { release(destroy: boolean): void }>;
}

/** Options of `PostgresStrategy`. */
export interface PostgresStrategyOptions extends LedgerOptions {
  /** A `pg.Pool`. A file takes one connection, and the lease is renewed on another. */
  client: PostgresPool;
  /** The ledger's schema, created if it is missing. By default, the first on the search path. */
  schema?: string;
  /** Default `stopover_migration_files`. The lease is in a table of this name with `_lease` added. */
  table?: string;
}

/** Keeps its ledger in Postgres, and runs `.sql` files too. A file and its ledger row commit together. */
export class PostgresStrategy extends LedgerStrategy {
  constructor(options: PostgresStrategyOptions) {
    checkOptions("PostgresStrategy", options, ["client", "schema", "table"]);
    const { client: pool, schema, table = "stopover_migration_files" } = options;
    if (
      typeof (pool as Partial<PostgresPool> | undefined)?.totalCount !== "number" ||
      pool.options?.max === 1
    ) {
      throw new ConfigError(
        "The option client of PostgresStrategy must be a pg.Pool with a max of 2 or more: the lease is renewed while a file runs.",
      );
    }
    checkName("schema", schema ?? "public", 63);
    checkName("table", table, 63 - "_lease_pkey".length);
    // The pool replaces an idle connection that breaks, but with no listener it ends the process first.
    if (pool.listenerCount("error") === 0) pool.on("error", ignore);

    let opened: PostgresStorage | undefined;
    const storage = async (): Promise<PostgresStorage> =>
      (opened ??= await postgresStorage(pool, table, schema));
    super(
      {
        storage,
        format: { extension: ".sql", isDefault: false, template: SQL_TEMPLATE, load: loadSql },
        addition: { field: "client", type: "PoolClient", from: "pg" },
        sessions: sessionsOn(pool, storage),
      },
      options,
    );
  }
}

// Postgres cuts a long name short without an error.
function checkName(option: string, name: unknown, maxBytes: number): void {
  if (typeof name === "string" && /^[^\0]+$/.test(name) && !exceedsBytes(name, maxBytes)) return;
  throw new ConfigError(`The option ${option} of PostgresStrategy must be a name of 1 to ${maxBytes} bytes.`);
}

function sessionsOn(pool: PostgresPool, storage: () => Promise<PostgresStorage>): Sessions {
  const withClient = async (work: (client: Queryable) => Promise<void>): Promise<void> => {
    const client = await pool.connect().catch((error: unknown) => {
      throw ledgerUnavailable(error);
    });
    client.on("error", ignore);
    try {
      await work(client);
    } finally {
      // Closed, so that nothing a file has SET reaches the next file or the application.
      client.release(true);
    }
  };
  return {
    plain: (work) =>
      withClient(async (client) => {
        await work({ client });
        // Closing would roll it back, and the file would be recorded all the same.
        await client.query("SAVEPOINT stopover").then(
          () => {
            throw new Error("it began a transaction and did not commit it.");
          },
          (error: unknown) => {
            if (hasCode(error, TRANSACTION_ABORTED)) throw explained(error);
          },
        );
      }),
    transaction: (work) =>
      withClient(async (client) => {
        try {
          await client.query("BEGIN");
          await work({ client }, (await storage()).swapIn(client));
          await client.query("COMMIT");
        } catch (error) {
          await client.query("ROLLBACK").catch(ignore);
          throw explained(error);
        }
      }),
  };
}

function explained(error: unknown): unknown {
  const has = (code: string): boolean =>
    hasCode(error, code) || hasCode((error as Error | undefined)?.cause, code);
  if (has(TRANSACTION_ABORTED)) {
    return new Error(
      "a statement failed and the file went on, which aborts the transaction. Use a SAVEPOINT around it.",
      { cause: error },
    );
  }
  if (!has(NEEDS_NO_TRANSACTION)) return error;
  const remedy = 'Opt out with `export const transaction = false`, or in SQL with "-- transaction: false".';
  return new Error(`${reasonOf(error)}. ${remedy}`, { cause: error });
}
