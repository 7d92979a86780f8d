import { callbackify } from "node:util";
import { ignore } from "../../support/async.js";
import { excerpt } from "../../support/text.js";
import { mysqlLedgerUnavailable, type MySqlQueryable, rowsOf } from "../ledger/mysql-storage.js";
import type { Swap } from "../ledger/storage.js";
import { MYSQL } from "../sql/dialects.js";
import { statementsIn } from "../sql/split.js";
import { controlsTransaction, type Statement } from "../sql/statement.js";
import { Loan, withMethods } from "./lent-client.js";
import { type LockOptions, LockWaits } from "./lock-waits.js";
import { mysqlServer } from "./mysql-activity.js";
import { LEFT_OPEN, type Session, type SessionRequest, type Sessions } from "./session.js";

/** They queue for the whole table, with every later query behind them, and commit what came before. */
const LOCKS_TABLE = /^(?:CREATE|ALTER|DROP|RENAME|TRUNCATE|LOCK|OPTIMIZE|ANALYZE|FLUSH)\b/;
const IN_TRANSACTION = 1;

interface Connection extends MySqlQueryable {
  destroy(): void;
}

/** The part of a mysql2/promise pool that the strategy uses. */
export interface MySqlStrategyPool {
  query(options: { sql: string }): Promise<[unknown, unknown]>;
  getConnection(): Promise<{
    query(options: { sql: string }): Promise<[unknown, unknown]>;
    release(): void;
    destroy(): void;
  }>;
}

type Call = (...args: unknown[]) => Promise<[unknown, unknown]>;

export function mysqlSessions(
  pool: MySqlStrategyPool,
  storage: () => Promise<{ swapIn(client: MySqlQueryable): Swap }>,
  options: LockOptions,
): Sessions {
  const open = async (
    request: SessionRequest,
    work: (file: FileConnection) => Promise<void>,
  ): Promise<void> => {
    const connection = await pool.getConnection().catch((error: unknown) => {
      throw mysqlLedgerUnavailable(error);
    });
    try {
      const [[id, usualTimeout] = []] = await rowsOf(
        connection,
        "SELECT CONNECTION_ID(), @@lock_wait_timeout LIMIT 1",
      );
      await connection.query({ sql: "SET autocommit = 1, completion_type = 0" });
      const waits = new LockWaits(options, request, mysqlServer(pool, Number(id)));
      await work(new FileConnection(connection, waits, request, Number(usualTimeout)));
    } catch (error) {
      // Closing would do it too, but only after the ledger has been told.
      const [header] = await connection.query({ sql: "ROLLBACK" }).catch(() => []);
      if ((header as { warningStatus?: number } | undefined)?.warningStatus)
        await request.noteLasting("It changed a table that can't roll back").catch(ignore);
      throw error;
    } finally {
      connection.destroy();
    }
  };
  return {
    // What a script will send is not known, and DDL commits by itself.
    canUndo: (step) => step.statements !== undefined,
    plain: (request, work) =>
      open(request, async (file) => {
        await file.lend(false, work);
        const [header] = await file.connection.query({ sql: "DO 0" });
        if ((header as { serverStatus: number }).serverStatus & IN_TRANSACTION) throw new Error(LEFT_OPEN);
      }),
    transaction: (request, work, record) =>
      open(request, async (file) => {
        await file.connection.query({ sql: "BEGIN" });
        await file.lend(true, work);
        await record((await storage()).swapIn(file.connection));
        await file.connection.query({ sql: "COMMIT" });
      }),
  };
}

class FileConnection {
  readonly #loan = new Loan();
  #timeout: number;
  #hasOwnTimeout = false;

  constructor(
    readonly connection: Connection,
    private readonly waits: LockWaits,
    private readonly request: SessionRequest,
    private readonly usualTimeout: number,
  ) {
    this.#timeout = usualTimeout;
  }

  lend(isTransaction: boolean, work: (session: Session) => Promise<void>): Promise<void> {
    const calls = this.connection as unknown as Record<"query" | "execute", Call>;
    const watched =
      (method: "query" | "execute") =>
      (...args: unknown[]): Promise<unknown> => {
        const [given] = args as [string | { sql?: string } | undefined];
        const statements = statementsIn(typeof given === "string" ? given : (given?.sql ?? ""), MYSQL);
        return this.#loan.take(() => this.#run(statements, () => calls[method](...args)));
      };
    const plainText = { namedPlaceholders: false };
    return this.#loan.during(() =>
      work({
        isTransaction,
        added: {
          client: withMethods(this.connection, { query: watched("query"), execute: watched("execute") }),
        },
        execute: (statement) =>
          this.#run([statement], () => this.connection.query({ ...plainText, sql: statement.text })),
        committedOf(statements) {
          // DDL commits what came before even if it fails, and ends the transaction for all that follows.
          const commits = statements.some(
            (each) => !controlsTransaction(each) && MYSQL.needsNoTransaction.test(each.words),
          );
          return commits ? statements.slice(0, -1) : [];
        },
      }),
    );
  }

  async #run(statements: Statement[], send: () => Promise<[unknown, unknown]>): Promise<unknown> {
    const { waits } = this;
    const [first, another] = statements;
    const { words, text } = first ?? { words: "", text: "" };
    const givesUp =
      waits.timeoutMs > 0 && !another && LOCKS_TABLE.test(words) && !/\b(?:NOWAIT|TEMPORARY)\b/.test(words);
    // The server counts whole seconds.
    await this.#setTimeout(givesUp ? Math.ceil(waits.timeoutMs / 1000) : this.usualTimeout);
    this.#hasOwnTimeout ||= /^SET\b/.test(words) && /\block_wait_timeout\b/i.test(text);
    const attempt = (): Promise<[unknown, unknown]> => waits.watch(send, { givesUp });
    const result = await (givesUp ? waits.retry(attempt) : attempt());
    // A script may want to read them itself, and SHOW WARNINGS leaves them in place.
    if ((result[0] as { warningStatus?: number }).warningStatus) {
      for (const [level, , message] of await rowsOf(this.connection, "SHOW WARNINGS LIMIT 10"))
        this.request.log(`${level}: ${excerpt(message ?? "")}`);
    }
    return result;
  }

  async #setTimeout(seconds: number): Promise<void> {
    if (this.#hasOwnTimeout || seconds === this.#timeout) return;
    await this.connection.query({ sql: `SET SESSION lock_wait_timeout = ${seconds}` });
    this.#timeout = seconds;
  }
}

/** knex speaks to mysql2 by callbacks. */
export function withCallbacks(client: object): object {
  const { query } = client as { query: Call };
  return {
    query: (options: unknown, values: unknown, callback: (error: unknown, ...results: unknown[]) => void) =>
      callbackify(async () => query(options, values))((error, results: unknown[] | undefined) =>
        callback(error, ...(results ?? [])),
      ),
  };
}
