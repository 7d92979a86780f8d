import { Readable, type Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { callbackify } from "node:util";
import { POSTGRES } from "../../sql/dialects.js";
import { statementsIn } from "../../sql/split.js";
import { controlsTransaction, type Statement } from "../../sql/statement.js";
import { Loan, withMethods } from "../lent-client.js";
import type { LockWaits } from "../lock-waits.js";
import { ENDED_TRANSACTION, type Session, type SessionRequest } from "../session.js";
import type { PostgresConnection, Query } from "./connection.js";
import {
  assertNoneNamed,
  describeLeftBehind,
  INVALID_INDEXES,
  type InvalidIndex,
} from "./invalid-indexes.js";
import { NestedTransaction } from "./nested-transaction.js";
import { type PostgresClient, resultOf } from "./pool.js";

const BUILDS_CONCURRENTLY = /^(?:CREATE (?:UNIQUE )?INDEX|REINDEX\b.*) CONCURRENTLY\b/;

interface QueryConfig {
  text?: unknown;
  values?: unknown;
  submit?: unknown;
}

/** What a file sees of its connection: `execute` for a SQL file, and `client` for a script. */
export class FileSession {
  readonly #loan = new Loan();
  /** What the file has sent that speaks of an index. */
  readonly #aboutIndexes = new Set<string>();
  #nested: NestedTransaction | undefined;

  constructor(
    private readonly client: PostgresClient,
    private readonly connection: PostgresConnection,
    private readonly waits: LockWaits,
    private readonly request: SessionRequest,
  ) {}

  async lend(isTransaction: boolean, work: (session: Session) => Promise<void>): Promise<void> {
    const { connection, client, request } = this;
    if (isTransaction)
      this.#nested = new NestedTransaction(
        (text) => client.query(text),
        () => request.noteLasting(ENDED_TRANSACTION),
      );
    await this.#loan.during(() =>
      work({
        isTransaction,
        added: { client: withMethods(this.client, { query: (...args) => this.#query(args) }) },
        execute: (statement) => this.execute(statement),
        repeatTransaction: (block) =>
          this.waits.retry(async () => {
            connection.isRepeated = true;
            await block().catch(async (error: unknown) => {
              await connection.rollBack();
              throw error;
            });
          }),
      }),
    );
    this.#nested?.assertIntact();
  }

  execute(statement: Statement): Promise<unknown> {
    const { text, input } = statement;
    const send = (): Promise<unknown> =>
      input === undefined ? this.client.query(text) : this.#copy(text, input);
    return this.#run({ statements: [statement], send }, text);
  }

  async assertIndexesValid(texts = [...this.#aboutIndexes]): Promise<void> {
    if (texts.length > 0) assertNoneNamed(await this.#invalidIndexes(), texts);
  }

  async #invalidIndexes(): Promise<InvalidIndex[]> {
    const send = (): Promise<{ rows: unknown[] }> => this.client.query(INVALID_INDEXES);
    return (await this.connection.run({ statements: [], send })).rows as InvalidIndex[];
  }

  async #buildIndex(query: Query): Promise<unknown> {
    const before = await this.#invalidIndexes();
    return this.connection.run(query).catch(async (error: unknown) => {
      const after = await this.#invalidIndexes().catch(() => []);
      for (const line of describeLeftBehind(before, after)) this.request.log(line);
      throw error;
    });
  }

  async #copy(text: string, input: string): Promise<void> {
    const { from } = await import("pg-copy-streams");
    await pipeline(Readable.from([input]), this.client.query(from(text)) as unknown as Writable);
  }

  #query(args: unknown[]): unknown {
    const [config, values] = args as [string | QueryConfig | undefined, unknown];
    const {
      text,
      submit,
      values: ownValues,
    } = typeof config === "string" ? ({ text: config } as QueryConfig) : (config ?? {});
    // A cursor or a stream drives the connection itself.
    if (typeof text !== "string" || submit) return this.client.query(...args);
    const callback = args.at(-1);
    if (typeof callback === "function") {
      callbackify(async () => this.#query(args.slice(0, -1)))(callback as () => void);
      return undefined;
    }

    const statements = statementsIn(text, POSTGRES);
    const names = [values, ownValues].flat().filter((value) => typeof value === "string");
    return this.#loan.take(async () => {
      if (statements.length < 2 || !statements.some(controlsTransaction))
        return this.#run({ statements, send: () => this.client.query(...args) }, text, names);
      const results: unknown[] = [];
      for (const statement of statements) results.push(await this.execute(statement));
      return results;
    });
  }

  async #run(query: Query, text: string, values: string[] = []): Promise<unknown> {
    for (const statement of query.statements)
      if ((await this.#nested?.admit(statement)) === false) return resultOf("ROLLBACK");
    const buildsIndex = query.statements.some(({ words }) => BUILDS_CONCURRENTLY.test(words));
    const result = await (buildsIndex ? this.#buildIndex(query) : this.connection.run(query));
    if (
      query.statements.some(({ words }) => /^(?:INSERT|UPDATE|COPY|COMMENT)\b/.test(words)) ||
      !/index|regclass|pg_class/i.test(text)
    )
      return result;
    const told = [text, ...values].join(" ");
    this.#aboutIndexes.add(told);
    // The next statement may drop the index that this one was to replace.
    if (query.statements.some(({ words }) => /^CREATE (?:UNIQUE )?INDEX .*IF NOT EXISTS\b/.test(words)))
      await this.assertIndexesValid([told]);
    return result;
  }
}
