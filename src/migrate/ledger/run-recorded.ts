import { hasCode } from "../../errors.js";
import type { OwnConnection } from "../../support/own-connection.js";
import { excerpt, truncate } from "../../support/text.js";
import { type Direction, FileFailedError, LedgerConflictError } from "../file-errors.js";
import { isScript } from "../files/extensions.js";
import { checksumOf, type MigrationFile, readText } from "../files/file.js";
import type { LoadedMigration } from "../files/load.js";
import { interruptedRemedy, noDownError, resolveCommand } from "../refusals.js";
import { LEFT_OPEN, type Session, type SessionRequest, type Sessions } from "../sessions/session.js";
import { reasonOf } from "../setup-error.js";
import { HalfwayError } from "../sql/step.js";
import type { FileRun } from "../strategy.js";
import { isSettled, type Ledger, nextSequence } from "./ledger.js";
import type { Entry, Swap } from "./storage.js";

const MAX_ERROR_LENGTH = 2000;
const STATES = {
  up: { before: "pending", during: "applying", after: "applied" },
  down: { before: "applied", during: "reverting", after: "pending" },
} as const;

interface RecordedRun {
  ledger: Ledger;
  file: MigrationFile;
  loaded: LoadedMigration;
  direction: Direction;
  context: FileRun & { store: unknown };
  stopWaiting: AbortSignal;
  sessions: Sessions;
  /** Those on which a script could leave a transaction open, with the ledger's writes inside it. */
  connections: OwnConnection[];
}

/** The entry says that the file is running before it does, so that a crash can be told from a failure. */
export async function runRecorded(run: RecordedRun): Promise<void> {
  const { ledger, file, loaded, direction, context, sessions, stopWaiting } = run;
  const { name } = file;
  const { step, source, lockTimeoutMs } = loaded;
  if (!step) throw noDownError([name]);
  const { before, during, after } = STATES[direction];

  const canUndo = step.wantsTransaction && (sessions.canUndo?.(step) ?? true);
  const transaction = canUndo ? sessions.transaction?.bind(sessions) : undefined;
  const text = isScript(source.extension) ? readText(source) : undefined;
  // What a script writes through the store is outside the transaction.
  const isAtomic = transaction !== undefined && !(context.store && /\bstore\b/.test(text ?? ""));
  const entries = await ledger.entries();
  const entry = entries.find((each) => each.name === name);
  let started =
    file.role === "callback"
      ? undefined
      : await recordStart(run, entry, { isAtomic, sequence: nextSequence(entries) });
  let whyLasting: string | undefined;
  const request: SessionRequest = {
    ...context,
    step,
    source: text,
    lockTimeoutMs,
    stopWaiting,
    isRepeatable: isAtomic || loaded.isIdempotent,
    async noteLasting(reason) {
      whyLasting = reason;
      request.isRepeatable = loaded.isIdempotent;
      started &&= await ledger.change(started, { name, state: during, isAtomic: false });
    },
  };
  const record = async (state: Entry["state"], error: string | null = null, swap?: Swap): Promise<unknown> =>
    started &&
    ledger.change(
      started,
      { name, state, error, ...(state === "pending" && !isSettled(entry) && { sequence: 0 }) },
      swap,
    );

  const work = (session: Session): Promise<void> =>
    closingTransactions(run.connections, () => step.run({ ...context, session }));
  try {
    if (transaction) {
      await transaction(request, work, (swap) => record(after, null, swap));
      return;
    }
    await sessions.plain(request, work);
  } catch (cause) {
    const halfway = cause instanceof HalfwayError ? cause : undefined;
    const isRepeatable = request.isRepeatable || halfway?.done.length === 0;
    const isKilled = hasCode(cause, "MIGRATION_FILE_KILLED") && !isRepeatable;
    const tookEffect = halfway?.done.length ? halfway.describe() : undefined;
    const { message } = new FileFailedError(source.path, direction, cause, { outcome: tookEffect });
    const error = truncate(message, MAX_ERROR_LENGTH).toWellFormed().replaceAll("\0", "");
    const stays = started ? `It stays ${before}.` : "It runs again with the next command.";
    const outcome = await record(isKilled ? during : before, error).then(
      () => {
        if (isKilled) return interruptedRemedy(name);
        if (whyLasting) return `${whyLasting}, so some of its work may remain. Check that. ${stays}`;
        if (isAtomic) return started ? `Its transaction was rolled back, and it stays ${before}.` : stays;
        if (step.takesKnex && step.wantsTransaction && !transaction)
          return `${stays} Its changes of the schema, and all that came before one, were not undone.`;
        if (!halfway) return `${stays} What it did before it failed was not undone.`;
        if (tookEffect === undefined) return `No statement before it took effect. ${stays}`;
        const remedy = ` Undo them before it runs again, or finish it by hand and run ${resolveCommand(name, `--${after}`)}.`;
        return `${tookEffect} ${stays}${isRepeatable || !started ? "" : remedy}`;
      },
      () => "The ledger could not record that. See `stopover status`.",
    );
    throw new FileFailedError(source.path, direction, cause, { isRepeatable, outcome });
  }

  await record(after).catch((error: unknown) => {
    throw new LedgerConflictError(
      `${excerpt(name)} ran to its end, but the ledger could not record that: ${reasonOf(error)}\n` +
        `If it shows as interrupted, run ${resolveCommand(name, `--${after}`)}.`,
    );
  });
}

async function recordStart(
  { ledger, file, direction }: RecordedRun,
  entry: Entry | undefined,
  { isAtomic, sequence }: Pick<Entry, "isAtomic" | "sequence">,
): Promise<Entry> {
  const { name, role } = file;
  const { before, during } = STATES[direction];
  const state = entry?.state ?? "pending";
  if (state !== before && !(role === "repeatable" && state === "applied"))
    throw new LedgerConflictError(`${excerpt(name)} is ${state}, so its ${direction} was not run.`);
  return ledger.change(entry, {
    name,
    state: during,
    isAtomic,
    ...(direction === "up" && { sequence, checksum: checksumOf(file) }),
  });
}

async function closingTransactions(connections: OwnConnection[], work: () => unknown): Promise<void> {
  const closed = new Set(connections.filter(({ inTransaction }) => !inTransaction));
  let left: OwnConnection[];
  try {
    await work();
  } finally {
    left = [...closed].filter(({ inTransaction }) => inTransaction);
    for (const connection of left) connection.exec("ROLLBACK");
  }
  if (left.length > 0) throw new Error(LEFT_OPEN);
}
