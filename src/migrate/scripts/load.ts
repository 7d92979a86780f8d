import { quoteAll } from "../../support/text.js";
import { type Direction, InvalidFileError } from "../file-errors.js";
import type { MigrationFile } from "../files/file.js";
import { checkedTraits, type LoadedFile, type StepContext } from "../files/loaded.js";
import { conventionOf, type ScriptHost } from "./convention.js";
import { forgetScript, importScript } from "./import.js";
import { parametersOf } from "./parameters.js";
import { runScript, type Script } from "./run.js";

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
  const script = exports[name] as Script | undefined;
  if (!script) return { ...loaded, step: undefined };

  const parameters = parametersOf(script.toString());
  const convention = conventionOf(parameters, host);
  if (typeof convention === "string") return refuse(`its ${direction} ${convention}`);
  const takesKnex = convention.takes === "knex";
  const wantsTransaction =
    own ?? (takesKnex ? (config as { transaction?: unknown } | undefined)?.transaction : undefined) ?? true;
  if (typeof wantsTransaction !== "boolean") return refuse("transaction must be true or false.");

  const isUsed = parameters[0]?.members.length !== 0 || parameters[0].isCalled;
  const knex = takesKnex && host.knex ? { bind: host.knex, wantsTransaction, isUsed } : undefined;
  let hasRun = false;
  const run = async (context: StepContext): Promise<void> => {
    if (hasRun) forgetScript(file);
    const current = hasRun ? ((await importScript(file))[name] as Script) : script;
    hasRun = true;
    await runScript(current, { convention, knex }, context).catch((error: unknown) => {
      forgetScript(file);
      throw error;
    });
  };
  return { ...loaded, step: { run, wantsTransaction, takesKnex } };
}
