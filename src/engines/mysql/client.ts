import { QUERY_OPTIONS } from "../../support/mysql.js";
import { KeyedQueue } from "../kit/index.js";
import { isReadOnly } from "./errors.js";

/** The part of a mysql2/promise connection that the engine uses. */
export interface MySqlConnection {
  query(options: { sql: string }): Promise<[unknown, unknown]>;
  execute(options: { sql: string }): Promise<[unknown, unknown]>;
  destroy(): void;
}

/** The part of a mysql2/promise pool that the engine uses. */
export interface MySqlPool {
  getConnection(): Promise<MySqlConnection & { release(): void }>;
}

/** A pool or a connection from mysql2/promise. */
export type MySqlClient = MySqlPool | MySqlConnection;

/** Resolves to rows of text. A statement with `values` is prepared, so its text must be one of a fixed few. */
export type Run = <T extends (string | null | undefined)[] = string[]>(
  sql: string,
  values?: Buffer[],
) => Promise<T[]>;

type Work<T> = (run: Run) => Promise<T>;

/** By connection and not by engine, because several engines may share one. */
const queues = new WeakMap<object, KeyedQueue>();

function runOn(connection: MySqlConnection, rowsAsArray = true): Run {
  return async <T>(sql: string, values?: Buffer[]) => {
    const options = { ...QUERY_OPTIONS, rowsAsArray, sql, values };
    try {
      return (await (values ? connection.execute(options) : connection.query(options)))[0] as T[];
    } catch (error) {
      // mysql2 attaches the statement, and with it the documents.
      delete (error as { sql?: string }).sql;
      throw error;
    }
  };
}

/** Gives each piece of work a connection to itself. */
export class Sessions {
  constructor(private readonly client: MySqlClient) {}

  use<T>(work: Work<T>): Promise<T> {
    return this.#withConnection((connection) => work(runOn(connection)));
  }

  /** Like every SELECT of the engine it has a LIMIT, which overrides sql_select_limit. */
  async selectOne(columns: string): Promise<string[]> {
    return (await this.use((run) => run(`SELECT ${columns} LIMIT 1`)))[0] ?? [];
  }

  /** Rows by the names of their columns, for a statement whose columns differ between servers. */
  async records(sql: string): Promise<Record<string, string | undefined>[]> {
    const rows: unknown[] = await this.#withConnection((connection) => runOn(connection, false)(sql));
    return rows as Record<string, string | undefined>[];
  }

  /** It changes no setting of the session, and leaves no transaction open. */
  transaction<T>(work: Work<T>): Promise<T> {
    return this.#withConnection(async (connection) => {
      const run = runOn(connection);
      // This level takes no gap locks, over which racing creates would deadlock. The statement holds for one
      // transaction, and fails inside the application's own, which START TRANSACTION would commit.
      await run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED");
      try {
        await run("START TRANSACTION");
        const result = await work(run);
        await run("COMMIT AND NO CHAIN NO RELEASE");
        return result;
      } catch (error) {
        await run("ROLLBACK AND NO CHAIN NO RELEASE").catch(() => connection.destroy());
        throw error;
      }
    });
  }

  async #withConnection<T>(work: (connection: MySqlConnection) => Promise<T>): Promise<T> {
    const { client } = this;
    if ("getConnection" in client) {
      const connection = await client.getConnection();
      try {
        return await work(connection);
      } catch (error) {
        // After a failover, only a new connection finds the new primary.
        if (isReadOnly(error)) connection.destroy();
        throw error;
      } finally {
        connection.release();
      }
    }
    // Each call of promise() wraps the same connection anew.
    const shared = (client as { connection?: object }).connection ?? client;
    const queue = queues.get(shared) ?? new KeyedQueue();
    queues.set(shared, queue);
    return queue.run("", () => work(client));
  }
}
