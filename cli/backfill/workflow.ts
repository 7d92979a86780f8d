import type { ApplicationClient } from "../../client/migration-client.js";
import type { MigrationRun } from "../../client/types.js";
import { hasCode } from "../../src/errors.js";
import type { MigrationInput, MigrationSettings } from "../../workflows/types.js";
import type { CommandResult } from "../command.js";
import { NO_WORKER_YET, whileFollowing } from "../following.js";
import { note } from "../output.js";
import { type Project, reachDatabase } from "../project.js";
import { findRunningServer, hasAddress, serverForDetaching, withClient, withServer } from "../temporal.js";
import { plain } from "../text.js";
import { follow } from "./follow.js";
import { reportInterruption, reportResult } from "./report.js";

export interface WorkflowBackfill {
  project: Project;
  input: MigrationInput;
  /** The settings that were given as flags. */
  flags: MigrationSettings;
  worker: boolean;
  verbose: boolean;
}

export async function detachBackfill(backfill: WorkflowBackfill): Promise<CommandResult> {
  const settings = await serverForDetaching(backfill.project);
  return withClient(backfill.project, settings, async (client) => {
    const hasWorkers = await client.mayHaveWorkers();
    if (!hasWorkers) await reachDatabase(backfill.project);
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
  // Before the embedded server is started, so that a failure leaves nothing behind.
  if (!isRemote) await reachDatabase(project);
  // Then some other process has the embedded server, and probably a worker.
  const isShared = isRemote || (await findRunningServer(project)) !== undefined;
  return withServer(project, (server) =>
    withClient(project, server.settings, async (client) => {
      const serves = backfill.worker || server.isEmbedded;
      // Deploy tooling may have no route to the database, which is no obstacle while workers do.
      if (isRemote && (serves || !(await client.mayHaveWorkers()))) await reachDatabase(project);
      const options = { serves, verbose: backfill.verbose, inHand: "batch" } as const;
      return whileFollowing(
        project.config,
        server,
        options,
        async ({ isInterrupted, stopped, intervalMs }) => {
          if (isInterrupted) return reportInterruption({ model, workflowId: null }, false);
          const startedAt = Date.now();
          const run = await start(client, backfill);
          const outcome = Promise.race([run.result(), stopped]);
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

async function start(client: ApplicationClient, { input, flags }: WorkflowBackfill): Promise<MigrationRun> {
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
