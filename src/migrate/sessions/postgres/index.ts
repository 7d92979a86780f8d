import { nanoid } from "nanoid";
import { hasCode } from "../../../errors.js";
import { excerpt } from "../../../support/text.js";
import { detailsOf } from "../../file-errors.js";
import type { PostgresStorage } from "../../ledger/postgres-storage.js";
import { reasonOf } from "../../setup-error.js";
import { type LockOptions, LockWaits } from "../lock-waits.js";
import { LEFT_OPEN, type SessionRequest, type Sessions } from "../session.js";
import { postgresServer } from "./activity.js";
import { NEEDS_NO_TRANSACTION, PostgresConnection } from "./connection.js";
import { FileSession } from "./file-session.js";
import {
  findRoute,
  literal,
  type PostgresClient,
  type PostgresPool,
  type Route,
  withClient,
} from "./pool.js";
import { findUnfitForPooler } from "./pooler.js";

const TRANSACTION_ABORTED = "25P02";

interface Options extends LockOptions {
  searchPath: readonly string[] | undefined;
}

interface Opened {
  client: PostgresClient;
  connection: PostgresConnection;
  session: FileSession;
}

export function postgresSessions(
  pool: PostgresPool,
  storage: () => Promise<PostgresStorage>,
  options: Options,
): Sessions {
  let known: Route | undefined;
  const routeOf = async (): Promise<Route> => (known ??= await findRoute(pool));

  /** Each call of `open` takes a new connection, and all share the waiting. */
  const prepare = (
    request: SessionRequest,
  ): { waits: LockWaits; open: (work: (opened: Opened) => Promise<void>) => Promise<void> } => {
    const applicationName = `stopover ${nanoid(10)}`;
    const waits = new LockWaits(options, request, postgresServer(pool, applicationName));
    const open = async (work: (opened: Opened) => Promise<void>): Promise<void> => {
      const route = await routeOf();
      await withClient(pool, async (client) => {
        client.on("notice", (notice) =>
          request.log(
            `${notice.severity}: ${excerpt(notice.message ?? "")}${detailsOf({ ...notice, where: undefined })}`,
          ),
        );
        const connection = new PostgresConnection(client, route, waits, applicationName);
        const session = new FileSession(client, connection, waits, request);
        const path = options.searchPath?.map(literal).join(", ");
        if (path !== undefined)
          await session.execute({ text: `SET search_path = ${path}`, words: "SET SEARCH_PATH", line: 1 });
        await work({ client, connection, session });
      });
    };
    return { waits, open };
  };

  return {
    async check({ statements = [], wantsTransaction }) {
      const unfit = !wantsTransaction && findUnfitForPooler(statements, options.searchPath !== undefined);
      if (unfit && (await routeOf()).isShared) throw unfit;
    },

    plain: (request, work) =>
      prepare(request).open(async ({ connection, session }) => {
        try {
          await session.lend(false, work);
          if (connection.isInTransaction) throw new Error(LEFT_OPEN);
          await session.assertIndexesValid();
        } finally {
          if (connection.isInTransaction) await connection.rollBack();
        }
      }),

    transaction(request, work, record) {
      const { waits, open } = prepare(request);
      let mayRepeat = true;
      const attempt = async ({ client, connection, session }: Opened): Promise<void> => {
        try {
          connection.isRepeated = request.isRepeatable;
          await connection.begin();
          await session.lend(true, work);
          // The script took the timeout for some other error, and went on.
          if (waits.timedOut && !connection.hasOwnTimeout) throw waits.timedOut;
          waits.timedOut = undefined;
          if (!connection.isInTransaction) await connection.begin();
          await session.assertIndexesValid();
          await connection.restore();
          await record((await storage()).swapIn(client));
          await client.query("COMMIT");
        } catch (error) {
          mayRepeat = !connection.hasEndedTransaction;
          await connection.rollBack();
          throw explained(error);
        }
      };
      return waits.retry(
        () => open(attempt),
        () => mayRepeat,
      );
    },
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
  if (!NEEDS_NO_TRANSACTION.some(has)) return error;
  const remedy = 'Opt out with `export const transaction = false`, or in SQL with "-- transaction: false".';
  return new Error(`${reasonOf(error)}. ${remedy}`, { cause: error });
}
