import { isPromiseLike } from "../../support/async.js";
import { quoteAll } from "../../support/text.js";
import { type Direction, InvalidFileError, KilledError } from "../file-errors.js";
import type { MigrationFile } from "../files/file.js";
import { checkedTraits, type LoadedFile, type StepContext } from "../files/loaded.js";
import { type Convention, conventionOf, type ScriptHost } from "./convention.js";
import { followingStore } from "./followed-store.js";
import { forgetScript, importScript } from "./import.js";
import { parametersOf } from "./parameters.js";
import { RunningWork } from "./running-work.js";

type Script = (...args: unknown[]) => unknown;

const REMIND_MS = 10_000;

export async function loadScript(
  file: MigrationFile,
  direction: Direction,
  host: ScriptHost,
): Promise<LoadedFile> {
  const exports = await importScript(file);
  const { up, down, config, transaction: own } = exports;
  const refuse = (problem: string): never => {
    throw new InvalidFileError(file.path, problem);
  };
  const isDownFile = file.role === "down";
  if (typeof (isDownFile ? (down ?? up) : up) !== "function")
    refuse(
      `it exports no function up (its exports: ${quoteAll(Object.keys(exports))}). Add one, or start the name of a helper with _.`,
    );
  if (down !== undefined && down !== null && typeof down !== "function")
    refuse("down must be a function. Leave it out if the file can't be reverted.");
  const loaded = { ...checkedTraits(file, exports), statesDirection: true };
  const name = direction === "up" || (isDownFile && !down) ? "up" : "down";
  let script = exports[name] as Script | undefined;
  if (!script) return { ...loaded, step: undefined };

  const parameters = parametersOf(script.toString());
  const convention = conventionOf(parameters, host);
  if (typeof convention === "string") return refuse(`its ${direction} ${convention}`);
  const takesKnex = convention.takes === "knex";
  const wantsTransaction =
    own ?? (takesKnex ? (config as { transaction?: unknown } | undefined)?.transaction : undefined) ?? true;
  if (typeof wantsTransaction !== "boolean") return refuse("transaction must be true or false.");

  let isUsed = false;
  async function run(context: StepContext): Promise<void> {
    if (isUsed) {
      forgetScript(file);
      script = (await importScript(file))[name] as Script;
    }
    isUsed = true;
    await runOnce(context).catch((error: unknown) => {
      forgetScript(file);
      throw error;
    });
  }

  async function runOnce({ session, store, ...fileRun }: StepContext): Promise<void> {
    const work = new RunningWork();
    const added = Object.fromEntries(
      Object.entries(session.added).map(([field, value]) => [field, work.follow(value)]),
    );
    const { client = {}, db } = added;
    const call = (args: unknown[], mustReturn = false): Promise<void> =>
      followingStore(store, work, () =>
        work.whileRunning(() =>
          callScript(script as Script, args, convention as Convention, fileRun, mustReturn),
        ),
      );
    if (host.knex && takesKnex) {
      const binding = {
        client,
        isTransaction: session.isTransaction,
        wantsTransaction: wantsTransaction as boolean,
      };
      // Files from before knex 0.18 take Promise too.
      await host.knex(binding, (knex) =>
        call([knex, Promise], parameters[0]?.members.length !== 0 || parameters[0].isCalled),
      );
    } else if ((convention as Convention).takes === "mongodb")
      await call([db, (db as { client?: object }).client]);
    else await call([{ ...fileRun, store, ...added }]);
  }
  return { ...loaded, step: { run, wantsTransaction, takesKnex } };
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
