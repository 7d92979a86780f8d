import { codeOf } from "../../../errors.js";
import { ignore } from "../../../support/async.js";
import { POSTGRES } from "../../sql/dialects.js";
import {
  changesSetting,
  controlsTransaction,
  endsTransaction,
  leavesTransaction,
  rollsBack,
  type Statement,
} from "../../sql/statement.js";
import type { LockWaits } from "../lock-waits.js";
import { leavesNoLock, locksTable, mayCatch, mayGiveUp, timeoutSetBy } from "./lock-rules.js";
import { literal, type PostgresClient, resultOf, type Route } from "./pool.js";
import { keepsState, LOSES_SETTINGS, LOSES_STATE } from "./pooler.js";
import { restore, type Snapshot, takeSnapshot } from "./settings.js";

/** active_sql_transaction and invalid_transaction_termination. */
export const NEEDS_NO_TRANSACTION = ["25001", "2D000"];
const SAVEPOINT = "stopover_try";

export interface Query<T = unknown> {
  statements: Statement[];
  send(): Promise<T>;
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
  /** Whether the transaction in hand may hold a lock that the application waits for. */
  #holdsLocks = false;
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
    const timeout = statements.map(timeoutSetBy).findLast(Boolean);
    if (timeout) this.hasOwnTimeout = timeout === "own";
    const isAlone = !this.isInTransaction && !statements.some(controlsTransaction);
    const givesUp = this.waits.timeoutMs > 0 && statements.length > 0 && statements.every(mayGiveUp);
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
    this.#holdsLocks = false;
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
      isEnforced: !this.hasOwnTimeout,
      mayCatch: statements.some(mayCatch),
    });
  }

  async #inTransaction<T>(query: Query<T>): Promise<T> {
    const { statements } = query;
    const [only] = statements.length === 1 ? statements : [];
    const staysOpen = leavesTransaction(statements, this.isInTransaction);
    if (only && staysOpen && !this.isInTransaction) {
      await this.begin(only.text);
      return resultOf("BEGIN") as T;
    }
    if (!this.route.isShared && !this.isInTransaction) await this.#prepare(false);
    if (only && rollsBack(only)) this.#settings.length = this.#settingsAtBegin;
    else if (this.route.isShared && this.isInTransaction && !staysOpen) await this.restore();
    if (statements.some(endsTransaction)) [this.hasEndedTransaction, this.isRepeated] = [true, false];
    this.isInTransaction = staysOpen;
    const isFirstLock = only !== undefined && locksTable(only) && !this.#holdsLocks;
    this.#holdsLocks ||= !statements.every((each) => leavesNoLock(each) || controlsTransaction(each));
    return isFirstLock && this.waits.timeoutMs > 0 && !this.isRepeated && !this.hasOwnTimeout
      ? this.waits.retry(() => this.#afterSavepoint(query))
      : this.#watch(query, this.#isRepeatedAfterTimeout());
  }

  /** In a transaction that can't be repeated, the statement alone can. A pause would prolong any earlier lock. */
  async #afterSavepoint<T>(query: Query<T>): Promise<T> {
    await this.client.query(`SAVEPOINT ${SAVEPOINT}`);
    try {
      const result = await this.#watch(query, true);
      await this.client.query(`RELEASE ${SAVEPOINT}`);
      return result;
    } catch (error) {
      if (this.waits.timedOut) await this.client.query(`ROLLBACK TO ${SAVEPOINT}; RELEASE ${SAVEPOINT}`);
      throw error;
    }
  }

  async #alone<T>(query: Query<T>, givesUp: boolean): Promise<T> {
    if (!this.route.isShared) {
      await this.#prepare(givesUp);
      return this.#watch(query, givesUp);
    }
    if (query.statements.length === 1 && query.statements.some(keepsState)) throw new Error(LOSES_STATE);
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
    if (this.#settings.length > 0) throw new Error(LOSES_SETTINGS);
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
