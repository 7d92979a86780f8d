import { ApplicationFailure, Context } from "@temporalio/activity";
import { WorkflowFailedError } from "@temporalio/client";
import type { MigrationVerification } from "../src/backfill/verification.js";
import { codeOf, hasCode, UnavailableError } from "../src/errors.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { type FileFailedError, LedgerConflictError } from "../src/migrate/file-errors.js";
import { FileRunner } from "../src/migrate/file-runner.js";
import { checksumOf, isEdited } from "../src/migrate/files/file.js";
import { readFolder } from "../src/migrate/files/folder.js";
import { Migrator } from "../src/migrate/migrator.js";
import type { RequirementError } from "../src/migrate/requires.js";
import { builtInOf } from "../src/migrate/strategies/built-in.js";
import { ignore } from "../src/support/async.js";
import { messageOf, quote, quoteAll, truncate } from "../src/support/text.js";
import type { WorkflowKind } from "../workflows/database-marks.js";
import {
  type ApplyInput,
  type ApplyResult,
  DEPLOY_FAILURE,
  type DeployActivities,
  type DeployFailure,
} from "../workflows/deploy-steps.js";
import type { StatedFile } from "../workflows/deploy-types.js";
import { workflowIdOf } from "../workflows/messages.js";
import type { MigrationTarget, MigrationWorkflowResult } from "../workflows/types.js";
import { asActivity } from "./as-activity.js";
import { OwnDatabase } from "./control/own-database.js";
import { startOrJoin } from "./control/start.js";
import { WorkflowAccess } from "./control/workflow-access.js";
import type { DatabaseGuard } from "./database-guard.js";
import { labelOf, OtherModelsError } from "./failures.js";
import type { Steps } from "./steps.js";

const MAX_MESSAGE_LENGTH = 2000;
/** These need a person. Stopover writes their messages, which quote no document. */
const REFUSALS = ["INVALID_MIGRATION_FILE", "LEDGER_CONFLICT", "MIGRATION_FILE_LOCKED", "TARGET_CONFLICT"];

export function createDeployActivities(
  config: ResolvedConfig,
  steps: Steps,
  guards: Record<WorkflowKind, DatabaseGuard>,
): DeployActivities {
  const migrator = new Migrator(config);

  /** Refuses a deploy that this worker's files or models cannot serve, and resolves to its own target. */
  const admit = async (
    stated: readonly StatedFile[],
    target: MigrationTarget | undefined,
  ): Promise<MigrationTarget | null> => {
    const own = new Map(readFolder(config).files.map((file) => [file.name, file]));
    const lacking = stated.filter((each) => {
      const file = own.get(nameOf(each));
      return !file || (typeof each !== "string" && isEdited(each.checksum, checksumOf(file)));
    });
    if (lacking.length > 0) {
      throw new OtherModelsError(
        `This worker lacks ${quoteAll(lacking.map(nameOf))}, or has other content for them. Deploy a worker with these files, or run \`stopover deploy --cancel\`.`,
      );
    }
    if (target && !config.store) throw new OtherModelsError("This worker's config has no store.");
    const scope = config.store && (await steps.scopeFor({ target }));
    await migrator.init();
    return scope?.target ?? null;
  };

  /** A deploy can wait for days. Files are reverted last first, so one check covers all that it has passed. */
  const assertStillApplied = async (name: string | null): Promise<void> => {
    if (name === null || !(await migrator.getPendingMigrations()).includes(name)) return;
    throw new LedgerConflictError(
      `${quote(name)} was reverted while the deploy was going. Deploy again to apply it.`,
    );
  };

  const apply = async (
    { file, after, target, allowOutOfOrder }: ApplyInput,
    signal: AbortSignal,
  ): Promise<ApplyResult> => {
    await admit([file], target);
    await assertStillApplied(after);
    const context = Context.current();
    // After a timeout or a cancel the file runs to its end, as stopping halfway would leave it to run again.
    // A cancel does end its wait for a lock.
    const [shutdown, cancel] = [new AbortController(), new AbortController()];
    signal.addEventListener("abort", () => {
      if (context.cancellationDetails?.workerShutdown)
        shutdown.abort(new Error("The worker is shutting down."));
      void isCancelled(context).then(
        (is) => is && cancel.abort(new Error("The deploy was cancelled.")),
        ignore,
      );
    });
    const log = (line: string): void => void context.log.info(line, { migrationFile: file.name });
    try {
      await new FileRunner(config, {
        signal,
        fileSignal: shutdown.signal,
        stopWaiting: cancel.signal,
        log,
        warn: ignore,
        skipsStandingWarnings: true,
      }).up({
        only: [file.name],
        allowOutOfOrder,
      });
      return { status: "applied" };
    } catch (error) {
      if (hasCode(error, "REQUIREMENT_NOT_MET")) {
        const { unmet, summary } = error as RequirementError;
        const reason = `${summary}, even after a backfill. See why with \`stopover failures\`, and stop any older code that writes them.`;
        return { status: "unmet", models: unmet.map(({ model }) => model), reason };
      }
      if (!hasCode(error, "MIGRATION_FILE_FAILED")) throw error;
      const { summary, isRepeatable, cause } = error as FileFailedError;
      if (shutdown.signal.aborted && isRepeatable) throw error;
      const shownBy = builtInOf(config.strategy) ? "status" : "up";
      throw failure(
        `${summary}: ${labelOf(cause)}. Its message is withheld, as it may quote a document; \`stopover ${shownBy}\` shows it.`,
        { code: "MIGRATION_FILE_FAILED", file: file.name },
      );
    }
  };

  const guarded =
    <TInput extends object, TResult>(step: (input: TInput, signal: AbortSignal) => Promise<TResult>) =>
    (marked: TInput): Promise<TResult> =>
      asDeployActivity((signal) => guards.deploy.run(marked, (input) => step(input, signal)));

  return {
    planDeploy: guarded(async ({ files, target: stated, allowOutOfOrder }, signal) => {
      const target = await admit(files ?? [], stated);
      const plan = await new FileRunner(config, {
        signal,
        dryRun: true,
        warn: (line) => void Context.current().log.warn(line),
      }).up({
        only: files?.map(nameOf),
        allowOutOfOrder,
      });
      return {
        files: plan.map(({ name, file }) => ({ name, checksum: checksumOf(file) })),
        after: await migrator.getCurrent(),
        target,
      };
    }),
    applyMigrationFile: guarded(apply),
    startBackfill: guarded(async (input) => {
      const access = accessTo(workflowIdOf(config.name, input.model));
      const { execution } = await startOrJoin(access, input, new OwnDatabase(config, true)).catch(
        (error: unknown) => {
          // Not a refusal by this worker: the backfill's id is taken, and no other worker could change that.
          throw hasCode(error, "OTHER_DATABASE")
            ? failure(messageOf(error), { code: "OTHER_DATABASE" })
            : error;
        },
      );
      return { workflowId: access.workflowId, runId: execution.runId };
    }),
    awaitBackfill: guarded(async ({ workflowId, runId }, signal) => {
      const access = accessTo(workflowId);
      const result = await access.result<MigrationWorkflowResult>(runId, signal).catch((error: unknown) => {
        if (!(error instanceof WorkflowFailedError)) throw error;
        throw failure(`The deploy's backfill did not finish: ${messageOf(error.cause ?? error)}`, {
          code: "MIGRATION_FAILED",
        });
      });
      // The deploy's own mark is as old as the backfill is long, so a copy made meanwhile has it.
      const [started, latest] = [await access.describe(runId), await access.describe()];
      if (started?.chainId === latest?.chainId) await guards.backfill.require(latest?.memo.database?.current);
      return result;
    }),
    verifyDeploy: guarded(async ({ target, after }) => {
      const scope = await steps.scopeFor({ target });
      await assertStillApplied(after);
      return forHistory(await scope.methods.verifyMigration({ maxNamed: 0 }));
    }),
  };
}

/** What stands in a version field is a document's content, unless it looks like a version. */
function forHistory(verification: MigrationVerification): MigrationVerification {
  for (const model of Object.values(verification.models)) {
    const versions: Record<string, number> = {};
    for (const [stored, count] of Object.entries(model.versions)) {
      const label = /^v?\d[\d.]{0,19}$/.test(stored) ? stored : "other";
      versions[label] = (versions[label] ?? 0) + count;
    }
    model.versions = versions;
  }
  return verification;
}

function nameOf(file: StatedFile): string {
  return (typeof file === "string" ? file : file.name).normalize();
}

function failure(message: string, details: DeployFailure): ApplicationFailure {
  // Benign, because whoever follows the deploy reports it.
  return ApplicationFailure.create({
    type: DEPLOY_FAILURE,
    message: truncate(message, MAX_MESSAGE_LENGTH),
    details: [details],
    nonRetryable: true,
    category: "BENIGN",
  });
}

function accessTo(workflowId: string, { client, info }: Context = Context.current()): WorkflowAccess {
  return new WorkflowAccess(client, workflowId, info.taskQueue);
}

/** The workflow ends without waiting for its activity, to which a cancel therefore looks like a timeout. */
async function isCancelled(context: Context): Promise<boolean> {
  const own = context.info.workflowExecution;
  const execution = own && (await accessTo(own.workflowId, context).describe(own.runId));
  return execution?.isCancelling === true;
}

function asDeployActivity<T>(step: (signal: AbortSignal) => Promise<T>): Promise<T> {
  return asActivity((signal) =>
    step(signal).catch((error: unknown) => {
      const code = codeOf(error) ?? "";
      if (REFUSALS.includes(code)) throw failure(messageOf(error), { code });
      if (!signal.aborted || error instanceof ApplicationFailure) throw error;
      throw new UnavailableError("A worker is shutting down.");
    }),
  );
}
