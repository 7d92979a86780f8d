import type { ApplicationClient } from "../../client/migration-client.js";
import type { DeployRun } from "../../client/types.js";
import { hasCode, StopoverError } from "../../src/errors.js";
import { checksumOf } from "../../src/migrate/files/file.js";
import { readFolder } from "../../src/migrate/files/folder.js";
import { builtInOf } from "../../src/migrate/strategies/built-in.js";
import { ignore } from "../../src/support/async.js";
import { promptly } from "../../src/support/timeout.js";
import type { DeployInput } from "../../workflows/deploy-types.js";
import { mergeSettings } from "../../workflows/input.js";
import type { MigrationSettings } from "../../workflows/types.js";
import type { DatabaseFlags } from "../arguments.js";
import type { CommandResult } from "../command.js";
import { openMigrator } from "../files/run.js";
import { filesStatus } from "../files/status.js";
import { NO_WORKER_YET, whileFollowing } from "../following.js";
import type { LoadedConfig } from "../load-config.js";
import { note } from "../output.js";
import { assertMaySteer, explainOlderWorker, withoutRoute } from "../own-database.js";
import { openProjectIfAny, type Project, reachDatabase } from "../project.js";
import { hasAddress, serverForDetaching, withClient, withServer } from "../temporal.js";
import { plain } from "../text.js";
import { reportDeploy, reportInterruption, showDeploy } from "./report.js";
import { withOwnVerdict } from "./verdict.js";

interface Deploy {
  loaded: LoadedConfig;
  project: Project | undefined;
  input: DeployInput;
}

/** States this code's files and target, so that a worker with other code refuses. */
export async function prepareDeploy(
  loaded: LoadedConfig,
  flags: MigrationSettings,
  allowOutOfOrder: boolean | undefined,
): Promise<Deploy> {
  const folder = readFolder(loaded.config);
  for (const line of folder.warnings()) note(`Warning: ${line}`);
  const files = folder.files.map((file) => ({ name: file.name, checksum: checksumOf(file) }));
  const project = await openProjectIfAny(loaded);
  const settings = mergeSettings(loaded.config.backfill, flags);
  return { loaded, project, input: { ...settings, files, target: project?.scope.target, allowOutOfOrder } };
}

export async function cancelDeploy(loaded: LoadedConfig, flags: DatabaseFlags): Promise<CommandResult> {
  const cancel = async (client: ApplicationClient): Promise<CommandResult> => {
    const run = await client.findDeploy();
    if (run) await assertMaySteer(client, run);
    await run?.cancel();
    const text = run
      ? "The deploy is cancelled. A file in hand runs to its end, and a backfill goes on until `stopover cancel`."
      : "No deploy is going.";
    return { json: { status: run ? "cancelled" : "idle", workflowId: run?.workflowId ?? null }, text };
  };
  // The embedded server may keep a deploy whose process died.
  return withServer(loaded, ({ settings }) => withClient(loaded, settings, flags, cancel));
}

export async function detachDeploy(deploy: Deploy, flags: DatabaseFlags): Promise<CommandResult> {
  const settings = await serverForDetaching(deploy.loaded);
  return withClient(deploy.loaded, settings, flags, async (client) => {
    if (client.database) await reachDatabases(deploy).catch(withoutRoute);
    const { workflowId } = await start(client, deploy);
    if (!(await client.mayHaveWorkers())) note(NO_WORKER_YET);
    const text = `The deploy ${plain(workflowId)} is going. Follow it with \`stopover deploy\`.`;
    return { json: { status: "started", workflowId }, text };
  });
}

export async function followDeploy(
  deploy: Deploy,
  flags: DatabaseFlags & { worker?: boolean; verbose?: boolean },
): Promise<CommandResult> {
  const { loaded } = deploy;
  const serves = flags.worker === true || !hasAddress(loaded);
  if (serves) await reachDatabases(deploy);
  else if (!flags.anyDatabase) await reachDatabases(deploy).catch(withoutRoute);
  const options = { serves, verbose: flags.verbose ?? false, inHand: "file" } as const;
  return withServer(loaded, (server) =>
    withClient(loaded, server.settings, { ...flags, serves }, (client) =>
      whileFollowing(loaded.config, server, options, async ({ isInterrupted, stopped, intervalMs }) => {
        if (isInterrupted) return reportInterruption(null);
        try {
          const run = await start(client, deploy);
          const verdict = run
            .result()
            .then(
              (theirs) => (client.database ? withOwnVerdict(theirs, loaded, deploy.project) : theirs),
              explainOlderWorker,
            );
          const result = await showDeploy(Promise.race([verdict, stopped]), run, client, intervalMs);
          return result ? reportDeploy(result, run.workflowId) : reportInterruption(run.workflowId);
        } catch (error) {
          throw await withCause(error, loaded);
        }
      }),
    ),
  );
}

async function reachDatabases({ loaded, project }: Deploy): Promise<void> {
  if (project) await reachDatabase(project);
  // A custom strategy is set up once, by the worker.
  if (builtInOf(loaded.config.strategy)) await openMigrator(loaded);
}

async function start(client: ApplicationClient, { loaded, input }: Deploy): Promise<DeployRun> {
  const { store, strategy } = loaded.config;
  if (client.database && !store && !builtInOf(strategy) && hasAddress(loaded))
    note(
      "With a custom strategy and no store, it cannot be checked beforehand that the workers use this config's database.",
    );
  const run = await client.deploy(input);
  if (run.joined)
    note(`Joined the deploy ${run.workflowId}, which was already going. It keeps its own flags.`);
  return run;
}

/** What a file threw is kept out of Temporal's history, and in the ledger. */
async function withCause(error: unknown, loaded: LoadedConfig): Promise<unknown> {
  if (!hasCode(error, "MIGRATION_FILE_FAILED") || !builtInOf(loaded.config.strategy)) return error;
  const status = await promptly(filesStatus(loaded), "The ledger did not answer").catch(ignore);
  const recorded = status?.files.find(({ name }) => name === (error as { file?: string }).file);
  if (!recorded?.error) return error;
  const state =
    recorded.state === "pending" ? "It stays pending. Fix it, and deploy again." : "See `stopover status`.";
  return new StopoverError("MIGRATION_FILE_FAILED", `${recorded.error}\n${state}`, { cause: error });
}
