import { isPromiseLike } from "../../support/async.js";
import { KilledError } from "../file-errors.js";
import type { StepContext } from "../files/loaded.js";
import type { Convention } from "./convention.js";
import { followingStore } from "./followed-store.js";
import type { BoundKnex } from "./knex.js";
import { RunningWork } from "./running-work.js";

export type Script = (...args: unknown[]) => unknown;

const REMIND_MS = 10_000;

interface Call {
  convention: Convention;
  /** If the script takes it. `isUsed` says that it builds queries, which run only once they are awaited. */
  knex?: { bind: BoundKnex; wantsTransaction: boolean; isUsed: boolean } | undefined;
}

/** Calls a script as it expects to be called, and ends when all its work has. */
export async function runScript(
  script: Script,
  { convention, knex }: Call,
  { session, store, ...fileRun }: StepContext,
): Promise<void> {
  const work = new RunningWork();
  const added = Object.fromEntries(
    Object.entries(session.added).map(([field, value]) => [field, work.follow(value)]),
  );
  const call = (args: unknown[]): Promise<void> =>
    followingStore(store, work, () =>
      work.whileRunning(() => callScript(script, args, convention, fileRun, knex?.isUsed ?? false)),
    );
  if (!knex) return call(argumentsFor(convention, { ...fileRun, store, ...added }, added.db));
  const { isTransaction } = session;
  const binding = {
    client: added.client ?? {},
    isTransaction,
    wantsTransaction: knex.wantsTransaction,
    isBusy: () => work.isBusy,
  };
  // Files from before knex 0.18 take Promise too.
  await knex.bind(binding, (bound) => call([bound, Promise]));
}

function argumentsFor({ takes }: Convention, context: object, db: { client?: object } = {}): unknown[] {
  if (takes === "mongodb") return [db, db.client];
  if (takes !== "either") return [context];
  const membersOfDb = new Proxy({}, { get: (_, key): unknown => Reflect.get(db, key) });
  return [Object.setPrototypeOf(context, membersOfDb), db.client];
}

async function callScript(
  script: Script,
  args: unknown[],
  { callbackAt }: Convention,
  { signal, log }: Pick<StepContext, "signal" | "log">,
  mustReturn: boolean,
): Promise<void> {
  if (callbackAt === undefined) {
    const result = script(...args);
    // A query of knex runs only once it is awaited.
    if (mustReturn && !isPromiseLike(result))
      throw new Error("it returned no promise, so its queries may not have run. Return or await them.");
    await result;
    return;
  }
  const reminder = setTimeout(() => log("Waiting for it to call its callback."), REMIND_MS);
  let returned: unknown;
  try {
    await new Promise<void>((resolve, reject: (error: Error) => void) => {
      const callback = (error?: Error | null): void => (error ? reject(error) : resolve());
      const padded = Array.from({ length: callbackAt }, (_, position) => args[position]);
      signal.addEventListener("abort", () =>
        reject(new KilledError("it was stopped before it called its callback.")),
      );
      returned = script(...padded, callback);
      Promise.resolve(returned).catch(reject);
    });
    await returned;
  } finally {
    clearTimeout(reminder);
  }
}
