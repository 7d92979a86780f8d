import { OwnDatabase } from "../activities/control/own-database.js";
import { connectClient } from "../client/connection.js";
import type { TemporalSettings } from "../client/settings.js";
import { ApplicationClient } from "../client/migration-client.js";
import type { RunHandle } from "../client/run-handle.js";
import type { MigrationRunProgress } from "../src/backfill/types.js";
import { hasCode, UnavailableError } from "../src/errors.js";
import { ignore } from "../src/support/async.js";
import { withTimeout } from "../src/support/timeout.js";
import { scopeOf } from "./database.js";
import type { DashboardHost } from "./host.js";
import type { DashboardState, WorkflowView } from "./state.js";

/** The workers' answer can take ten seconds. A later survey picks it up. */
const CHECK_PATIENCE_MS = 2000;

export interface WorkflowSurvey {
  status: NonNullable<DashboardState["temporal"]["value"]>;
  workflows: WorkflowView[];
  otherDatabases: DashboardState["otherDatabases"];
}

/** What the dashboard asks of Temporal, which may come, go and move while it runs. */
export class Workflows {
  #connection: { address: string | undefined; client: Promise<ApplicationClient> } | undefined;

  readonly #database: OwnDatabase;
  /** By workflow id: the check in hand, and why the last one found the workflow to be another database's. */
  readonly #checks = new Map<string, { inHand?: Promise<void>; problem?: string }>();

  constructor(private readonly host: DashboardHost) {
    this.#database = new OwnDatabase(host.config);
  }

  /** The scope's latest workflow, unless it belongs to another database. */
  async attach(model: string | undefined): Promise<RunHandle> {
    const run = (await this.client()).attach({ model });
    await this.#database.assertMaySteer(run.access);
    return run;
  }

  async client(): Promise<ApplicationClient> {
    const server = await this.host.findTemporal();
    if (server) return this.#connect(server.settings);
    throw new UnavailableError("No Temporal server is running. Run `stopover dev`, or set TEMPORAL_ADDRESS.");
  }

  /** The workflows that are going, and those that have failed and left one of the `active` runs behind. */
  async survey(models: readonly string[], active: MigrationRunProgress[]): Promise<WorkflowSurvey> {
    const server = await this.host.findTemporal();
    if (!server) return { status: "absent", workflows: [], otherDatabases: [] };
    const { settings, ui } = server;
    const client = await this.#connect(settings);
    const view = async (scope: string | null, run: RunHandle): Promise<WorkflowView> => {
      const { reason, lastError, ...progress } = await run.progress();
      const path = `namespaces/${encodeURIComponent(settings.namespace)}/workflows/${encodeURIComponent(run.workflowId)}`;
      return {
        scope,
        id: run.workflowId,
        url: ui === undefined ? null : `${ui.replace(/\/$/, "")}/${path}`,
        progress: {
          ...progress,
          reason: reason && this.host.printable(reason),
          lastError: lastError && { ...lastError, message: this.host.printable(lastError.message) },
        },
      };
    };

    const [going, hasWorkers] = await Promise.all([client.findGoing(models), client.mayHaveWorkers()]);
    const [views, problems] = await Promise.all([
      Promise.all(going.map(({ model, run }) => view(model ?? null, run))),
      Promise.all(going.map(({ run }) => this.#findProblem(run))),
    ]);
    const workflows = views.filter((_, place) => problems[place] === undefined);
    const otherDatabases = problems.filter((problem) => problem !== undefined).map(this.host.printable);
    for (const run of active) {
      const scope = scopeOf(run);
      if (views.some((workflow) => workflow.scope === scope)) continue;
      const last = await view(scope, client.attach({ model: scope ?? undefined })).catch((error: unknown) => {
        if (!hasCode(error, "NO_WORKFLOW")) throw error;
      });
      // A run with a lease has been taken up since, by `backfill --local` or the application.
      if (last?.progress.state === "failed" && last.progress.runId === run.id && !run.running)
        workflows.push(last);
    }
    return { status: hasWorkers ? "ready" : "no_worker", workflows, otherDatabases };
  }

  async close(): Promise<void> {
    const closing = this.#connection;
    this.#connection = undefined;
    await closing?.client.then((client) => client.close()).catch(ignore);
  }

  /** While the database is unreachable, the last finding stands. */
  async #findProblem({ workflowId, access }: RunHandle): Promise<string | undefined> {
    const check = this.#checks.get(workflowId) ?? {};
    this.#checks.set(workflowId, check);
    check.inHand ??= this.#database
      .findProblem(access)
      .then((problem) => void (check.problem = problem), ignore)
      .finally(() => (check.inHand = undefined));
    await withTimeout(check.inHand, CHECK_PATIENCE_MS, ignore);
    return check.problem;
  }

  #connect(settings: TemporalSettings): Promise<ApplicationClient> {
    if (this.#connection && this.#connection.address === settings.address) return this.#connection.client;
    void this.close();
    const { name, temporal } = this.host.config;
    const client = connectClient(settings).then(
      (ready) => new ApplicationClient(ready, name, temporal.taskQueue, this.#database),
    );
    this.#connection = { address: settings.address, client };
    client.catch(() => {
      if (this.#connection?.client === client) this.#connection = undefined;
    });
    return client;
  }
}
