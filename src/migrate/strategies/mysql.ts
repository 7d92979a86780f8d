import { ConfigError } from "../../errors.js";
import { mysqlStorage } from "../ledger/mysql-storage.js";
import { bindKnex } from "../scripts/knex.js";
import { mysqlSessions, type MySqlStrategyPool, withCallbacks } from "../sessions/mysql.js";
import { MYSQL } from "../sql/dialects.js";
import { readMySqlTable } from "../takeover/tables.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkName, checkSqlOptions, DEFAULT_LEDGER, type SqlStrategyOptions } from "./options.js";

const NAME = "MySqlStrategy";

/** Options of `MySqlStrategy`. */
export interface MySqlStrategyOptions extends SqlStrategyOptions {
  /** A pool from mysql2/promise, with a database. A file takes one connection, and the lease is renewed on another. */
  client: MySqlStrategyPool;
}

/** Keeps its ledger in MySQL or MariaDB, and runs `.sql` files too. DDL commits by itself there. */
export class MySqlStrategy extends LedgerStrategy {
  constructor(options: MySqlStrategyOptions) {
    checkSqlOptions(NAME, options, ["client"]);
    const { client: pool, table = DEFAULT_LEDGER, placeholders } = options;
    const given = pool as
      | (Partial<MySqlStrategyPool> & { promise?: unknown; pool?: { config?: { connectionLimit?: number } } })
      | undefined;
    if (
      typeof given?.getConnection !== "function" ||
      given.promise ||
      given.pool?.config?.connectionLimit === 1
    ) {
      throw new ConfigError(
        'The option client of MySqlStrategy must be a pool of 2 or more connections, as from createPool of "mysql2/promise" or pool.promise(): the lease is renewed while a file runs.',
      );
    }
    checkName(NAME, "table", table, 64 - "_lease".length);

    let opened: Awaited<ReturnType<typeof mysqlStorage>> | undefined;
    const storage = async (): ReturnType<typeof mysqlStorage> => (opened ??= await mysqlStorage(pool, table));
    super(
      {
        storage,
        knex: bindKnex(options.knex, NAME, ["mysql2", "mysql"], withCallbacks),
        sql: { dialect: MYSQL, placeholders },
        addition: { field: "client", type: "PoolConnection", from: "mysql2/promise" },
        sessions: mysqlSessions(pool, storage, options),
        readTable: (name) => readMySqlTable(pool, name),
      },
      options,
    );
  }
}
