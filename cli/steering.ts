import type { ApplicationClient } from "../client/migration-client.js";
import type { MigrationRun } from "../client/types.js";
import { StopoverError } from "../src/errors.js";
import { ignore } from "../src/support/async.js";
import { quote } from "../src/support/text.js";
import { withTimeout } from "../src/support/timeout.js";
import { hasEmbeddedState } from "../worker/embedded/index.js";
import type { DatabaseFlags } from "./arguments.js";
import type { CommandResult } from "./command.js";
import { commandLine } from "./command-line.js";
import { assertMaySteer } from "./own-database.js";
import { type Project, reachDatabase, unlessNoMigrator } from "./project.js";
import { hasAddress, withClient, withServer } from "./temporal.js";
import { plain } from "./text.js";

/** A worker obeys within a page. Past this there probably is none. */
const CANCEL_WAIT_MS = 5000;

/** Steers the workflow of a command's scope. */
export class Steering {
  #going: Awaited<ReturnType<ApplicationClient["findGoing"]>> = [];

  constructor(
    private readonly project: Project,
    private readonly flags: DatabaseFlags,
  ) {}

  async send(
    signal: "pause" | "resume" | "tune",
    deliver: (run: MigrationRun) => Promise<void>,
  ): Promise<CommandResult> {
    const workflowId = await this.#withRun(async (run) => {
      await deliver(run);
      return run.workflowId;
    });
    if (workflowId === undefined) throw await this.#nothingTo(signal);
    const text = `Sent ${signal} to ${plain(workflowId)}. It takes effect within a page, or once a worker is up.`;
    return { json: { workflowId, signal }, text };
  }

  async cancel(): Promise<CommandResult> {
    const { project } = this;
    const workflow = await this.#withRun(async (run, client) => {
      await run.cancel();
      const hasWorkers = await client.mayHaveWorkers();
      const result = hasWorkers ? await withTimeout(run.result(), CANCEL_WAIT_MS, ignore) : undefined;
      return { id: run.workflowId, result };
    });
    // With no worker, no workflow, or one that never had a run, the scope is freed from here.
    const workflowRunId = workflow?.result?.runId;
    if (!workflowRunId) await reachDatabase(project);
    // So it is if only workers of another database answered, which could not count either.
    else if (workflow.result?.remaining === null) await project.scope.cancelRun(workflowRunId).catch(ignore);
    const ended = workflowRunId
      ? null
      : await project.scope.methods.cancelMigration().catch(unlessNoMigrator(null));
    if (!workflow && !ended) {
      const hint = await this.#otherScopeHint("cancel");
      if (hint) throw await this.#nothingTo("cancel");
      return { json: { status: "idle", workflowId: null, runId: null }, text: "No backfill is active." };
    }
    const status = workflow?.result?.status ?? "cancelled";
    const runId = workflowRunId ?? ended?.id ?? null;
    const text =
      status === "cancelled"
        ? "Cancelled the backfill. What was migrated stays so."
        : `The backfill had just ended as ${status}.`;
    return { json: { status, workflowId: workflow?.id ?? null, runId }, text };
  }

  /** Resolves to nothing if the scope has no workflow going. */
  async #withRun<T>(
    work: (run: MigrationRun, client: ApplicationClient) => Promise<T>,
  ): Promise<T | undefined> {
    const { project } = this;
    // An embedded server that is stopped still holds its workflows, so it is started to take the signal.
    if (!hasAddress(project) && !hasEmbeddedState(project.directory)) return undefined;
    return withServer(project, ({ settings }) =>
      withClient(project, settings, this.flags, async (client) => {
        this.#going = await client.findGoing(project.store.models);
        const own = this.#going.find(({ model }) => model === project.model);
        if (own) await assertMaySteer(client, own.run);
        return own && work(own.run, client);
      }),
    );
  }

  /** Names the command for a run of another scope, which is probably the one that was meant. */
  async #otherScopeHint(command: string): Promise<string> {
    const { store, model } = this.project;
    const scopes = this.#going.map((going) => going.model);
    for (const other of command === "cancel" ? [undefined, ...store.models] : []) {
      const run = await store.scope(other).methods.getMigrationProgress().catch(unlessNoMigrator(null));
      if (run) scopes.push(run.scope === "store" ? undefined : other);
    }
    const others = [...new Set(scopes)].filter(
      (scope) => scope !== model && (scope === undefined || model === undefined),
    );
    return others.map((scope) => commandLine(command, scope)).join(" or ");
  }

  async #nothingTo(command: string): Promise<StopoverError> {
    const { model } = this.project;
    const hint = await this.#otherScopeHint(command);
    return new StopoverError(
      "NO_WORKFLOW",
      `No backfill workflow of ${model === undefined ? "the whole store" : quote(model)} is going, so there is nothing to ${command}. ` +
        (hint
          ? `Did you mean ${hint}?`
          : `Start one with ${commandLine("backfill", model)}. A run with --local has no workflow: stop it with Ctrl-C, and start it again to go on.`),
    );
  }
}
