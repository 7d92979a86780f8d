import { hasCode } from "../../errors.js";
import { excerpt, truncate } from "../../support/text.js";
import { type Direction, FileFailedError, LedgerConflictError } from "../file-errors.js";
import { isScript } from "../files/extensions.js";
import { checksumOf, type MigrationFile, readText } from "../files/folder.js";
import type { LoadedFile } from "../files/loaded.js";
import { interruptedRemedy, noDownError } from "../refusals.js";
import { reasonOf } from "../setup-error.js";
import type { FileRun } from "../strategy.js";
import { type Ledger, nextSequence } from "./ledger.js";
import type { Swap } from "./storage.js";

const MAX_ERROR_LENGTH = 2000;
const STATES = {
  up: { before: "pending", during: "applying", after: "applied" },
  down: { before: "applied", during: "reverting", after: "pending" },
} as const;

/** What a strategy gives a file while it runs. */
export interface Sessions {
  /** `added` goes into the file's context. */
  plain(work: (added: object) => Promise<void>): Promise<void>;
  /** What `work` writes, through `swap` too, commits together or not at all. */
  transaction?(work: (added: object, swap: Swap) => Promise<void>): Promise<void>;
}

interface RecordedRun {
  ledger: Ledger;
  file: MigrationFile;
  loaded: LoadedFile;
  direction: Direction;
  context: FileRun & { store: unknown };
  sessions: Sessions | undefined;
}

/** The entry says that the file is running before it does, so that a crash can be told from a failure. */
export async function runRecorded({
  ledger,
  file,
  loaded,
  direction,
  context,
  sessions,
}: RecordedRun): Promise<void> {
  const { name, path } = file;
  const step = loaded[direction];
  if (!step) throw noDownError([name]);
  const { before, during, after } = STATES[direction];
  const entries = await ledger.entries();
  const entry = entries.find((each) => each.name === name);
  if ((entry?.state ?? "pending") !== before) {
    throw new LedgerConflictError(
      `${excerpt(name)} is ${entry?.state ?? "pending"}, so its ${direction} was not run.`,
    );
  }

  const transaction = step.wantsTransaction ? sessions?.transaction?.bind(sessions) : undefined;
  // What a script writes through the store is outside the transaction.
  const mayUseStore = (): boolean =>
    Boolean(context.store) && isScript(file.extension) && /\bstore\b/.test(readText(file));
  const isAtomic = transaction !== undefined && !mayUseStore();
  const started = await ledger.change(entry, {
    name,
    state: during,
    isAtomic,
    ...(direction === "up" && { sequence: nextSequence(entries), checksum: checksumOf(file) }),
  });

  const run = async (added: object): Promise<void> => {
    await step.run({ ...context, ...added });
  };
  try {
    if (transaction) {
      await transaction(async (added, swap) => {
        await run(added);
        await ledger.change(started, { name, state: after }, swap);
      });
      return;
    }
    await (sessions ? sessions.plain(run) : run({}));
  } catch (cause) {
    const isRepeatable = isAtomic || loaded.isIdempotent;
    const { message } = new FileFailedError(path, direction, cause);
    const error = truncate(message, MAX_ERROR_LENGTH).toWellFormed().replaceAll("\0", "");
    const isKilled = hasCode(cause, "MIGRATION_FILE_KILLED") && !isRepeatable;
    const outcome = await ledger.change(started, { name, state: isKilled ? during : before, error }).then(
      () => {
        if (isKilled) return interruptedRemedy(name);
        return isAtomic
          ? `Its transaction was rolled back, and it stays ${before}.`
          : `It stays ${before}. What it did before it failed was not undone.`;
      },
      () => "The ledger could not record that. See `stopover status`.",
    );
    throw new FileFailedError(path, direction, cause, { isRepeatable, outcome });
  }

  await ledger.change(started, { name, state: after }).catch((error: unknown) => {
    throw new LedgerConflictError(
      `${excerpt(name)} ran to its end, but the ledger could not record that: ${reasonOf(error)}\n` +
        `If it shows as interrupted, run \`stopover resolve ${excerpt(name)} --${after}\`.`,
    );
  });
}
