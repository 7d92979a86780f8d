import { type MySqlQueryable, rowsOf } from "../ledger/mysql-storage.js";
import { describeConnection, type Server } from "./lock-waits.js";

/** ER_LOCK_WAIT_TIMEOUT and ER_LOCK_DEADLOCK. */
const LOCK_ERRORS: unknown[] = [1205, 1213];

/** Others' connections show only to a user with the PROCESS privilege. */
export function mysqlServer(pool: MySqlQueryable, id: number): Server {
  const ask = (sql: string): Promise<(string | null)[]> =>
    rowsOf(pool, `${sql} LIMIT 20`).then(
      (rows) => rows.flat(),
      () => [],
    );
  const ownTransaction = `(SELECT trx_id FROM information_schema.innodb_trx WHERE trx_mysql_thread_id = ${id})`;
  const holdersOfTable = `SELECT DISTINCT holder.processlist_id FROM performance_schema.threads own
    JOIN performance_schema.metadata_locks wanted ON wanted.owner_thread_id = own.thread_id AND wanted.lock_status = 'PENDING'
    JOIN performance_schema.metadata_locks held ON held.lock_status = 'GRANTED' AND held.object_type = wanted.object_type
      AND held.object_schema <=> wanted.object_schema AND held.object_name <=> wanted.object_name
    JOIN performance_schema.threads holder ON holder.thread_id = held.owner_thread_id AND holder.thread_id <> own.thread_id
    WHERE own.processlist_id = ${id}`;
  // The first is MySQL's table, and the second MariaDB's.
  const holdersOfRow = [
    [
      "performance_schema.data_lock_waits",
      "blocking_engine_transaction_id",
      "requesting_engine_transaction_id",
    ],
    ["information_schema.innodb_lock_waits", "blocking_trx_id", "requesting_trx_id"],
  ].map(
    ([table, blocking, requesting]) =>
      `SELECT DISTINCT trx_mysql_thread_id FROM ${table} JOIN information_schema.innodb_trx ON trx_id = ${blocking} WHERE ${requesting} IN ${ownTransaction}`,
  );
  // MariaDB keeps no list of table locks by default.
  const olderTransactions = `SELECT trx_mysql_thread_id FROM information_schema.innodb_trx
    JOIN information_schema.processlist other ON other.id = trx_mysql_thread_id JOIN information_schema.processlist own ON own.id = ${id}
    WHERE other.id <> ${id} AND other.db <=> own.db AND trx_started <= NOW() - INTERVAL own.time SECOND ORDER BY trx_started`;

  const describe = async (ids: (string | null)[], prefix: string): Promise<string[]> => {
    const rows = await rowsOf(
      pool,
      `SELECT id, user, command, TIMESTAMPDIFF(SECOND, trx_started, NOW()) FROM information_schema.processlist
        LEFT JOIN information_schema.innodb_trx ON trx_mysql_thread_id = id WHERE id IN (${ids.map(Number).join() || "NULL"}) LIMIT 20`,
    ).catch(() => ids.map((other) => [other]));
    return rows.map(([other, user, command, seconds]) =>
      describeConnection(
        `${prefix}connection ${other}`,
        [user && `user ${user}`, command === "Sleep" && "idle"],
        seconds ? Number(seconds) : null,
      ),
    );
  };

  return {
    isLockTimeout: (error) => LOCK_ERRORS.includes((error as { errno?: unknown }).errno),
    async look() {
      const [state] = await ask(`SELECT state FROM information_schema.processlist WHERE id = ${id}`);
      const cancel = (): Promise<unknown> => pool.query({ sql: `KILL QUERY ${id}` });
      if (/^Waiting for .*lock$/i.test(state ?? "")) {
        const holders = await ask(holdersOfTable);
        const blockers =
          holders.length > 0
            ? await describe(holders, "")
            : await describe(await ask(olderTransactions), "probably ");
        return { isWaiting: true, blockers, cancel };
      }
      const holders: (string | null)[] = [];
      for (const sql of holdersOfRow) holders.push(...(await ask(sql)));
      return {
        isWaiting: holders.length > 0,
        blockers: holders.length > 0 ? await describe(holders, "") : [],
        cancel,
      };
    },
  };
}
