import type { ApplicationClient } from "../../client/migration-client.js";
import type { RunHandle } from "../../client/run-handle.js";
import { hasCode } from "../../src/errors.js";
import type { MigrationInput, MigrationSettings, MigrationWorkflowResult } from "../../workflows/types.js";
import type { DatabaseFlags } from "../arguments.js";
import type { CommandResult } from "../command.js";
import { NO_WORKER_YET, whileFollowing } from "../following.js";
import { note } from "../output.js";
import { explainOlderWorker, withoutRoute } from "../own-database.js";
import { type Project, reachDatabase } from "../project.js";
import { findRunningServer, hasAddress, serverForDetaching, withClient, withServer } from "../temporal.js";
import { plain } from "../text.js";
import { follow } from "./follow.js";
import { reportInterruption, reportResult } from "./report.js";
import { warnOfChangedSteps } from "./warnings.js";

export interface WorkflowBackfill extends DatabaseFlags {
  project: Project;
  input: MigrationInput;
  /** The settings that were given as flags. */
  flags: MigrationSettings;
  worker: boolean;
  verbose: boolean;
}

export async function detachBackfill(backfill: WorkflowBackfill): Promise<CommandResult> {
  const settings = await serverForDetaching(backfill.project);
  return withClient(backfill.project, settings, backfill, async (client) => {
    if (client.database) await reachDatabase(backfill.project).catch(withoutRoute);
    const hasWorkers = await client.mayHaveWorkers();
    const { workflowId } = await start(client, backfill);
    if (!hasWorkers) note(NO_WORKER_YET);
    const text = `The backfill ${plain(workflowId)} is going. Watch it with \`stopover status\`.`;
    return { json: { status: "started", workflowId }, text };
  });
}

export async function followBackfill(backfill: WorkflowBackfill): Promise<CommandResult> {
  const { project } = backfill;
  const { model } = project;
  const isRemote = hasAddress(project);
  const serves = backfill.worker || !isRemote;
  // Before the embedded server is started, so that a failure leaves nothing behind.
  if (serves) await reachDatabase(project);
  // Then some other process has the embedded server, and probably a worker.
  const isShared = isRemote || (await findRunningServer(project)) !== undefined;
  return withServer(project, (server) =>
    withClient(project, server.settings, { ...backfill, serves }, async (client) => {
      if (client.database && !serves) await reachDatabase(project).catch(withoutRoute);
      if (client.database) await warnOfChangedSteps(project);
      const options = { serves, verbose: backfill.verbose, inHand: "batch" } as const;
      return whileFollowing(
        project.config,
        server,
        options,
        async ({ isInterrupted, stopped, intervalMs }) => {
          if (isInterrupted) return reportInterruption({ model, workflowId: null }, false);
          const startedAt = Date.now();
          const run = await start(client, backfill);
          const outcome = Promise.race([ownResult(client, run, backfill), stopped]);
          const result = await follow(outcome, () => run.progress(), { model, intervalMs });
          const subject = { model, workflowId: run.workflowId, down: backfill.input.down };
          return result
            ? reportResult(result, subject, Date.now() - startedAt)
            : reportInterruption(subject, isShared);
        },
      );
    }),
  );
}

/** The workflow's result, with what remains as this config's own database counts it. */
async function ownResult(
  { database }: ApplicationClient,
  run: RunHandle,
  { project: { scope }, input: { down } }: WorkflowBackfill,
): Promise<MigrationWorkflowResult> {
  const result = await run.result().catch(explainOlderWorker);
  if (!database || result.status !== "completed") return result;
  const remaining = (await scope.estimateOutdated(down)) ?? (await scope.countOutdated(down));
  // A workflow that was joined before any worker had pinned it may have gone to another database.
  if (remaining > 0) await database.assertOwns(run.access, await run.execution());
  return { ...result, remaining };
}

async function start(client: ApplicationClient, { input, flags }: WorkflowBackfill): Promise<RunHandle> {
  const run = await client.start(input);
  if (!run.joined) return run;
  note(`Joined the backfill ${run.workflowId}, which was already going.`);
  const { maxSkipped, lockTtlMs, ...tuning } = flags;
  if (maxSkipped !== undefined || lockTtlMs !== undefined) {
    note("It keeps the --max-skipped and --lock-ttl-ms that it was started with.");
  }
  if (Object.keys(tuning).length === 0) return run;
  await run.tune(tuning).catch((error: unknown) => {
    if (!hasCode(error, "NO_WORKFLOW")) throw error;
  });
  return run;
}
