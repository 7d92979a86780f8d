import { ConfigError } from "../../errors.js";
import { quote } from "../../support/text.js";
import { PoolOfOne } from "./pool-of-one.js";

const PATIENCE_MS = 5000;

/** A knex instance, for migration files that take one. */
export interface KnexInstance {
  client: unknown;
  withUserParams(params: Record<string, never>): unknown;
}

interface Knex {
  client: {
    driverName: string;
    searchPath?: string | string[];
    transacting?: boolean;
    config: { acquireConnectionTimeout?: number };
    on(event: "query", listener: () => void): unknown;
    transaction(...args: unknown[]): { query(connection: object, sql: string, ...rest: unknown[]): unknown };
    acquireConnection(): Promise<object>;
    releaseConnection(): Promise<void>;
  };
  userParams: object;
  withUserParams(params: object): Knex;
  transaction(work: (transaction: Knex) => Promise<void>, config: object): Promise<void>;
}

interface Binding {
  /** The session's. */
  client: object;
  /** Whether the session has a transaction open. Knex then makes savepoints in place of its own. */
  isTransaction: boolean;
  wantsTransaction: boolean;
  /** Whether a call on `client` is running. */
  isBusy: () => boolean;
}

/** Gives `work` the user's knex with all its settings, on the file's connection in place of its own pool. */
export type BoundKnex = (binding: Binding, work: (knex: object) => Promise<void>) => Promise<void>;

/** `drivers` are the names of knex's clients that can speak to the connection that `adapt` makes of a session's. */
export function bindKnex(
  given: KnexInstance | undefined,
  strategy: string,
  drivers: string[],
  adapt: (client: object) => object = (client) => client,
): BoundKnex | undefined {
  if (given === undefined) return undefined;
  const knex = given as Knex;
  const driver = (given as Partial<Knex> | null)?.client?.driverName;
  if (driver === undefined || !drivers.includes(driver)) {
    const found = driver === undefined ? "" : `, and not ${quote(driver)}`;
    throw new ConfigError(
      `The option knex of ${strategy} must be an instance, as from knex({ ...settings, client: "${drivers[0]}" })${found}.`,
    );
  }
  return async ({ client, isTransaction, wantsTransaction, isBusy }, work) => {
    const { userParams } = knex;
    const bound = knex.withUserParams(userParams);
    const connection = adapt(client);
    bound.client.transacting = isTransaction;
    const pool = new PoolOfOne(
      isBusy,
      Math.min(PATIENCE_MS, bound.client.config.acquireConnectionTimeout ?? Infinity),
    );
    bound.client.on("query", () => pool.noteUse());
    bound.client.acquireConnection = () => pool.acquire().then(() => connection);
    bound.client.releaseConnection = async () => pool.release();
    if (isTransaction && driver === "pg") skipOuterSavepoint(bound);
    await (wantsTransaction
      ? bound.transaction(work, { userParams, doNotRejectOnRollback: false })
      : work(bound));
    if (pool.refusal) throw pool.refusal;
  };
}

/** Knex's files end their transaction with a raw COMMIT, after which that savepoint could not be released. */
function skipOuterSavepoint({ client }: Knex): void {
  const begin = client.transaction.bind(client);
  client.transaction = (...args) => {
    const transaction = begin(...args);
    const send = transaction.query.bind(transaction);
    // Postgres takes an empty statement even in a transaction that has failed.
    transaction.query = (connection, _sql, ...rest) => send(connection, ";", ...rest);
    return transaction;
  };
}

export function searchPathOf(knex: KnexInstance | undefined): string | string[] | undefined {
  return (knex as Knex | undefined)?.client.searchPath;
}
