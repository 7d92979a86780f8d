import { codeOf } from "../../../errors.js";
import { ignore } from "../../../support/async.js";
import { POSTGRES } from "../../sql/dialects.js";
import {
  changesSetting,
  controlsTransaction,
  endsTransaction,
  leavesTransaction,
  type Statement,
} from "../../sql/statement.js";
import type { LockWaits } from "../lock-waits.js";
import { literal, type PostgresClient, type Route } from "./pool.js";
import { restore, type Snapshot, takeSnapshot } from "./settings.js";

/** active_sql_transaction and invalid_transaction_termination. */
const NEEDS_NO_TRANSACTION = ["25001", "2D000"];
/** They block nobody while they wait, and the first kind leaves an invalid index if it gives up. */
const BLOCKS_NOBODY = /\bCONCURRENTLY\b|^(?:VACUUM(?! .*\bFULL\b| FULL\b)|ANALYZE)\b/;
const MAY_CATCH = /^(?:DO|CALL|SELECT|WITH)\b/;

export const SHARED_CONNECTIONS =
  "this statement can't run in a transaction, and behind a pooler in transaction mode nothing else can carry the settings before it. Give PostgresStrategy a pool that connects to Postgres directly.";

export interface Query<T = unknown> {
  statements: Statement[];
  send(): Promise<T>;
}

/** A procedure, or a block that commits, may have stored some of its work when it fails. */
function isAllOrNothing({ words, text }: Statement): boolean {
  return !/^CALL\b/.test(words) && !(/^DO\b/.test(words) && /\b(?:COMMIT|ROLLBACK)\b/i.test(text));
}

/**
 * A file's connection. Behind a pooler that shares the server's connections, each statement gets a transaction in
 * which the file's settings are made anew and ended again.
 */
export class PostgresConnection {
  isInTransaction = false;
  /** Whether the file has ended a transaction itself. */
  hasEndedTransaction = false;
  /** Whether the file has a lock timeout of its own, and so knows what to do about one. */
  hasOwnTimeout = false;
  /** Whether the transaction in hand is run again after a timeout. */
  isRepeated = false;
  readonly #settings: Query[] = [];
  #settingsAtBegin = 0;
  #snapshot: Snapshot | undefined;
  /** What the connection's own timeout is set for, if it is direct. */
  #givesUp: boolean | undefined;

  constructor(
    private readonly client: PostgresClient,
    private readonly route: Route,
    private readonly waits: LockWaits,
    private readonly applicationName: string,
  ) {}

  async run<T>(query: Query<T>): Promise<T> {
    const { statements } = query;
    this.hasOwnTimeout ||= statements.some(
      ({ words, text }) => /^(?:SET|SELECT)\b/.test(words) && /lock_timeout/i.test(text),
    );
    const isAlone = !this.isInTransaction && !statements.some(controlsTransaction);
    const givesUp =
      this.waits.timeoutMs > 0 &&
      statements.length > 0 &&
      statements.every((each) => isAllOrNothing(each) && !BLOCKS_NOBODY.test(each.words));
    const attempt = (): Promise<T> => this.#alone(query, givesUp);
    const result = await (isAlone
      ? givesUp
        ? this.waits.retry(attempt)
        : attempt()
      : this.#inTransaction(query));
    for (const statement of statements.filter(changesSetting)) {
      const send = statements.length === 1 ? () => query.send() : () => this.client.query(statement.text);
      this.#settings.push({ statements: [statement], send });
      this.#givesUp = undefined;
    }
    return result;
  }

  /** Opens a transaction. */
  async begin(text = "BEGIN", givesUp = this.#isRepeatedAfterTimeout()): Promise<void> {
    this.#settingsAtBegin = this.#settings.length;
    if (this.route.isShared) {
      this.#snapshot = await takeSnapshot(this.client, `${text}; ${this.#ownSettings("SET LOCAL", givesUp)}`);
      this.isInTransaction = true;
      for (const setting of this.#settings) await setting.send();
    } else {
      await this.#prepare(givesUp);
      await this.client.query(text);
      this.isInTransaction = true;
    }
  }

  /** Ends all that the file has set. */
  async restore(): Promise<void> {
    if (this.#snapshot) await restore(this.client, this.#snapshot);
  }

  async rollBack(): Promise<void> {
    this.#settings.length = this.#settingsAtBegin;
    this.isInTransaction = false;
    // These alone outlast a rollback.
    const unlock = this.route.isShared ? "; SELECT pg_catalog.pg_advisory_unlock_all()" : "";
    await this.client.query(`ROLLBACK${unlock}`).catch(ignore);
  }

  #isRepeatedAfterTimeout(): boolean {
    return this.isRepeated && this.waits.timeoutMs > 0;
  }

  #watch<T>(query: Query<T>, givesUp: boolean): Promise<T> {
    const { statements } = query;
    return this.waits.watch(() => query.send(), {
      givesUp: givesUp && !statements.some(({ text }) => /\bNOWAIT\b/i.test(text)),
      mayCatch: !this.hasOwnTimeout && statements.some(({ words }) => MAY_CATCH.test(words)),
    });
  }

  async #inTransaction<T>(query: Query<T>): Promise<T> {
    const { statements } = query;
    const [only] = statements.length === 1 ? statements : [];
    const staysOpen = leavesTransaction(statements, this.isInTransaction);
    if (only && staysOpen && !this.isInTransaction) {
      await this.begin(only.text);
      return { command: "BEGIN", rowCount: null, rows: [], fields: [] } as T;
    }
    if (!this.route.isShared && !this.isInTransaction) await this.#prepare(false);
    const isRollback = only !== undefined && endsTransaction(only) && /^(?:ROLLBACK|ABORT)/.test(only.words);
    if (isRollback) this.#settings.length = this.#settingsAtBegin;
    else if (this.route.isShared && this.isInTransaction && !staysOpen) await this.restore();
    if (statements.some(endsTransaction)) [this.hasEndedTransaction, this.isRepeated] = [true, false];
    this.isInTransaction = staysOpen;
    return this.#watch(query, this.#isRepeatedAfterTimeout());
  }

  async #alone<T>(query: Query<T>, givesUp: boolean): Promise<T> {
    if (!this.route.isShared) {
      await this.#prepare(givesUp);
      return this.#watch(query, givesUp);
    }
    if (!query.statements.some(({ words }) => POSTGRES.needsNoTransaction.test(words))) {
      try {
        await this.begin("BEGIN", givesUp);
        const result = await this.#watch(query, givesUp);
        await this.restore();
        await this.client.query("COMMIT");
        this.isInTransaction = false;
        return result;
      } catch (error) {
        await this.rollBack();
        if (!NEEDS_NO_TRANSACTION.includes(codeOf(error) ?? "")) throw error;
      }
    }
    if (this.#settings.length > 0) throw new Error(SHARED_CONNECTIONS);
    // PgBouncer keeps this one setting for each client.
    await this.client.query(`SET application_name = ${literal(this.applicationName)}`);
    return this.#watch(query, false);
  }

  async #prepare(givesUp: boolean): Promise<void> {
    this.#snapshot ??= await takeSnapshot(this.client);
    if (this.#givesUp === givesUp) return;
    await this.client.query(this.#ownSettings("SET", givesUp));
    this.#givesUp = givesUp;
  }

  #ownSettings(set: "SET" | "SET LOCAL", givesUp: boolean): string {
    const isTheFiles = this.#settings.some(({ statements }) =>
      /lock_timeout/i.test(statements[0]?.text ?? ""),
    );
    const usual = set === "SET" ? this.#snapshot?.lockTimeout : undefined;
    const settings = {
      application_name: this.applicationName,
      lock_timeout: isTheFiles ? undefined : givesUp ? String(this.waits.timeoutMs) : usual,
      // So that a statement ends when the process is killed.
      client_connection_check_interval: this.route.checksClients ? "1000" : undefined,
    };
    return Object.entries(settings)
      .flatMap(([name, value]) => (value === undefined ? [] : [`${set} ${name} = ${literal(value)}`]))
      .join("; ");
  }
}
