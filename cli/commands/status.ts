import type { DeployHandle } from "../../client/deploy-handle.js";
import type { RunHandle } from "../../client/run-handle.js";
import type { MigrationRunProgress } from "../../src/backfill/types.js";
import type { MigrationVerification } from "../../src/backfill/verification.js";
import { hasCode } from "../../src/errors.js";
import { messageOf } from "../../src/support/text.js";
import type { MigrationProgress } from "../../workflows/types.js";
import { type CliCommand, EXIT } from "../command.js";
import { withEnvHint } from "../env-references.js";
import type { FilesStatus } from "../files/status.js";
import type { LoadedConfig } from "../load-config.js";
import type { Project } from "../project.js";
import { printable, redact } from "../text.js";
import type { OtherDatabase, Status, TemporalStatus } from "../views/status.js";

const RECENT_RUNS = 10;
const ERROR_FIELDS = ["countsError", "filesError", "temporalError"] as const;

export const statusCommand: CliCommand = {
  name: "status",
  description:
    "show the documents by version, the active and recent runs, any deploy, and the migration files",

  async run(context) {
    const { anyFailures, openProjectIfAny, reachDatabase, unlessNoMigrator } = await import("../project.js");
    const { describeDeploy, describeStatus, describeUnshown } = await import("../views/status.js");
    const { describeFiles, filesStatus } = await import("../files/status.js");
    const loaded = await context.loadConfig();
    const project = await openProjectIfAny(loaded);
    if (!project) {
      const [files, { workflows: _none, ...temporal }] = await Promise.all([
        filesStatus(loaded),
        findWorkflows(loaded, []),
      ]);
      const status = hinted({ ...temporal, ...files });
      const sections = [
        describeDeploy(status.deploy),
        describeUnshown(status),
        describeFiles(status) || "There are no migration files. Write one with `stopover new`.",
      ];
      return { json: status, text: sections.filter(Boolean).join("\n\n") };
    }
    await reachDatabase(project);
    const { methods } = project.scope;
    const [verification, activeRuns, history, hasFailures, temporal] = await Promise.all([
      countDocuments(project),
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
    const status: Status & FilesStatus = hinted({
      ...verification,
      activeRuns,
      recentRuns: history.slice(0, RECENT_RUNS),
      hasFailures,
      ...temporal,
      ...files,
    });
    return {
      json: status,
      text: `${describeStatus(status)}\n\n${describeFiles(status)}`,
      exitCode: status.countsError === null ? EXIT.done : EXIT.usage,
    };
  },
};

/** Only the first error gets the hint, so that it is printed once. */
function hinted<T extends Partial<Record<(typeof ERROR_FIELDS)[number], string | null>>>(status: T): T {
  for (const field of ERROR_FIELDS) {
    const message = status[field];
    if (typeof message === "string") return { ...status, [field]: withEnvHint(message) };
  }
  return status;
}

/** Where a count could not be believed, the rest of the status still stands. */
async function countDocuments({
  scope,
}: Project): Promise<MigrationVerification & Pick<Status, "countsError">> {
  try {
    return { ...(await scope.methods.verifyMigration({ maxNamed: 0 })), countsError: null };
  } catch (error) {
    if (!hasCode(error, "INVALID_CONFIG")) throw error;
    return { ok: false, models: {}, countsError: printable(messageOf(error)) };
  }
}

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
  const none = { workflows: [], deploy: null, otherDatabases: [], failedWorkflows: [], temporalError: null };
  try {
    const { findRunningServer, withClient } = await import("../temporal.js");
    const settings = await findRunningServer(loaded);
    if (!settings) return none;
    return await withClient(loaded, settings, {}, async (client) => {
      const [going, deploying, failed] = await Promise.all([
        client.findGoing(models),
        client.findDeploy(),
        client.findFailed(models),
      ]);
      const findOther = async ({
        access,
        workflowId,
      }: RunHandle | DeployHandle): Promise<OtherDatabase[]> => {
        const message = await client.database?.findProblem(access);
        return message === undefined ? [] : [{ workflowId, message }];
      };
      const [others, workflows, deploy] = await Promise.all([
        Promise.all([...going.map(({ run }) => run), ...(deploying ? [deploying] : [])].map(findOther)),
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
      const otherDatabases = others.flat();
      const isOwn = (workflow: { workflowId: string }): boolean =>
        !otherDatabases.some(({ workflowId }) => workflowId === workflow.workflowId);
      return {
        workflows: workflows.filter(isOwn),
        deploy: deploy && isOwn(deploy) ? deploy : null,
        otherDatabases,
        failedWorkflows: failed.map(({ workflowId, message }) => ({ workflowId, message: redact(message) })),
        temporalError: null,
      };
    });
  } catch (error) {
    return { ...none, temporalError: printable(messageOf(error)) };
  }
}
