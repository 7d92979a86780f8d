import { mapConcurrently } from "../src/support/async.js";
import { messageOf } from "../src/support/text.js";
import type { DeployInput } from "../workflows/deploy-types.js";
import { deployIdOf, workflowIdOf } from "../workflows/messages.js";
import type { MigrationInput } from "../workflows/types.js";
import type { ConnectedClient } from "./connection.js";
import { DeployHandle } from "./deploy-handle.js";
import { startOrJoinDeploy } from "./deploy-start.js";
import { RunHandle } from "./run-handle.js";
import type { OwnDatabase } from "../activities/control/own-database.js";
import { startOrJoin } from "../activities/control/start.js";
import type { MigrationClient } from "./types.js";
import { type Execution, WorkflowAccess } from "../activities/control/workflow-access.js";

/** The client of one application on a connection. */
export class ApplicationClient implements MigrationClient {
  readonly #closed = new AbortController();

  constructor(
    private readonly connection: ConnectedClient,
    private readonly name: string,
    private readonly taskQueue: string,
    /** Then it starts and joins only workflows of that database. */
    readonly database?: OwnDatabase,
  ) {}

  async start(input: MigrationInput = {}): Promise<RunHandle & { joined: boolean }> {
    const model = (input as MigrationInput | null)?.model;
    const access = this.#accessTo(typeof model === "string" ? model : undefined);
    const { execution, joined } = await startOrJoin(access, input, this.database);
    return Object.assign(this.#runOf(access, execution), { joined });
  }

  attach({ model }: { model?: string } = {}): RunHandle {
    return this.#runOf(this.#accessTo(model));
  }

  async deploy(input: DeployInput = {}): Promise<DeployHandle & { joined: boolean }> {
    const access = this.#deployAccess();
    const { execution, joined } = await startOrJoinDeploy(access, input, this.database);
    return Object.assign(new DeployHandle(access, this.#closed.signal, execution), { joined });
  }

  async findDeploy(): Promise<DeployHandle | null> {
    const access = this.#deployAccess();
    const execution = await access.describe();
    return execution?.isOpen && !execution.isCancelling
      ? new DeployHandle(access, this.#closed.signal, execution)
      : null;
  }

  /** The workflows, of the store and of these models, that have neither ended nor been cancelled. It asks no worker. */
  async findGoing(models: readonly string[]): Promise<{ model: string | undefined; run: RunHandle }[]> {
    const found = await mapConcurrently([undefined, ...models], 8, async (model) => {
      const access = this.#accessTo(model);
      const execution = await access.describe();
      return execution?.isOpen && !execution.isCancelling
        ? [{ model, run: this.#runOf(access, execution) }]
        : [];
    });
    return found.flat();
  }

  /** The latest workflow of each scope and the latest deploy, where it has failed and is this database's. */
  async findFailed(models: readonly string[]): Promise<{ workflowId: string; message: string }[]> {
    const accesses = [this.#deployAccess(), ...[undefined, ...models].map((model) => this.#accessTo(model))];
    const found = await mapConcurrently(accesses, 8, async (access) => {
      const execution = await access.describe();
      if (!execution?.hasFailed || (await this.database?.findProblem(access, execution))) return [];
      const error = await access
        .result(execution.runId, this.#closed.signal)
        .catch((thrown: unknown) => thrown);
      return [{ workflowId: access.workflowId, message: messageOf((error as Error).cause ?? error) }];
    });
    return found.flat();
  }

  mayHaveWorkers(): Promise<boolean> {
    return this.#accessTo(undefined).mayHaveWorkers();
  }

  async close(): Promise<void> {
    if (this.#closed.signal.aborted) return;
    this.#closed.abort();
    await this.connection.close();
  }

  #runOf(access: WorkflowAccess, execution?: Execution): RunHandle {
    return new RunHandle(access, this.#closed.signal, execution, this.database);
  }

  #deployAccess(): WorkflowAccess {
    return new WorkflowAccess(this.connection.client, deployIdOf(this.name), this.taskQueue);
  }

  #accessTo(model: string | undefined): WorkflowAccess {
    return new WorkflowAccess(this.connection.client, workflowIdOf(this.name, model), this.taskQueue);
  }
}
