import type { MigrationRunProgress } from "../../src/backfill/types.js";
import { messageOf } from "../../src/support/text.js";
import type { MigrationProgress } from "../../workflows/types.js";
import type { CliCommand } from "../command.js";
import type { LoadedConfig } from "../load-config.js";
import type { Project } from "../project.js";
import { printable, redact } from "../text.js";
import type { Status, TemporalStatus } from "../views/status.js";

const RECENT_RUNS = 10;

export const statusCommand: CliCommand = {
  name: "status",
  description:
    "show the documents by version, the active and recent runs, any deploy, and the migration files",

  async run(context) {
    const { anyFailures, openProjectIfAny, reachDatabase, unlessNoMigrator } = await import("../project.js");
    const { describeDeploy, describeStatus, describeTemporalError } = await import("../views/status.js");
    const { describeFiles, filesStatus } = await import("../files/status.js");
    const loaded = await context.loadConfig();
    const project = await openProjectIfAny(loaded);
    if (!project) {
      const [files, { deploy, temporalError }] = await Promise.all([
        filesStatus(loaded),
        findWorkflows(loaded, []),
      ]);
      const sections = [
        describeDeploy(deploy),
        describeTemporalError(temporalError),
        describeFiles(files) || "There are no migration files. Write one with `stopover new`.",
      ];
      return { json: { deploy, temporalError, ...files }, text: sections.filter(Boolean).join("\n\n") };
    }
    await reachDatabase(project);
    const { methods } = project.scope;
    const [verification, activeRuns, history, hasFailures, temporal] = await Promise.all([
      methods.verifyMigration(),
      findActiveRuns(project).catch(unlessNoMigrator([])),
      methods.getMigrationHistory().catch(unlessNoMigrator([])),
      anyFailures(project),
      findWorkflows(project, project.store.models),
    ]);
    // Last, because the strategy's destroy may close a client that the store shares.
    const files = await filesStatus(loaded).catch((error: unknown) => ({
      files: [],
      filesError: printable(messageOf(error)),
    }));
    const status: Status = {
      ...verification,
      activeRuns,
      recentRuns: history.slice(0, RECENT_RUNS),
      hasFailures,
      ...temporal,
    };
    return { json: { ...status, ...files }, text: `${describeStatus(status)}\n\n${describeFiles(files)}` };
  },
};

async function findActiveRuns({ store }: Project): Promise<MigrationRunProgress[]> {
  const runs = new Map<string, MigrationRunProgress>();
  for (const model of [undefined, ...store.models]) {
    const run = await store.scope(model).methods.getMigrationProgress();
    if (run) runs.set(run.id, run);
  }
  return [...runs.values()];
}

function redacted({ reason, lastError, ...progress }: MigrationProgress): MigrationProgress {
  return {
    ...progress,
    reason: reason && redact(reason),
    lastError: lastError && { ...lastError, message: redact(lastError.message) },
  };
}

/** Only a workflow knows why it waits. The database's view stands without it. */
async function findWorkflows(loaded: LoadedConfig, models: readonly string[]): Promise<TemporalStatus> {
  const none = { workflows: [], deploy: null, temporalError: null };
  try {
    const { findRunningServer, withClient } = await import("../temporal.js");
    const settings = await findRunningServer(loaded);
    if (!settings) return none;
    return await withClient(loaded, settings, async (client) => {
      const [going, deploying] = await Promise.all([client.findGoing(models), client.findDeploy()]);
      const [workflows, deploy] = await Promise.all([
        Promise.all(
          going.map(async ({ model, run }) => ({
            workflowId: run.workflowId,
            scope: model ?? null,
            ...redacted(await run.progress()),
          })),
        ),
        deploying?.progress().then(({ reason, ...progress }) => ({
          workflowId: deploying.workflowId,
          ...progress,
          reason: reason && redact(reason),
        })),
      ]);
      return { workflows, deploy: deploy ?? null, temporalError: null };
    });
  } catch (error) {
    return { ...none, temporalError: printable(messageOf(error)) };
  }
}
