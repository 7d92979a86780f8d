import { hasCode, StopoverError } from "../../src/errors.js";
import type { ResolvedConfig } from "../../src/migrate/config.js";
import { openStore } from "../../src/migrate/open-store.js";
import { internalsOf } from "../../src/store/internals.js";
import { ignore } from "../../src/support/async.js";
import { messageOf, quote } from "../../src/support/text.js";
import { promptly } from "../../src/support/timeout.js";
import { type MarkedInput, SHARED_NAME_REMEDY, type WorkflowKind } from "../../workflows/database-marks.js";
import type { SurveyResult } from "../../workflows/database-survey.js";
import { deployIdOf, workflowIdOf } from "../../workflows/messages.js";
import { ConfigMarks, newMark } from "./config-marks.js";
import type { Execution, WorkflowAccess } from "./workflow-access.js";

const SILENT = "The database did not answer";

/** How a workflow's database stands to this config's. A `copy` has only older marks; with `both`, workers on two claim it. */
type Relation = "own" | "other" | "copy" | "both";

const PROBLEMS: Record<Exclude<Relation, "own">, string> = {
  other: "belongs to another database than this config's, and its workers use that one",
  copy: "belongs to another database: one of the two is a copy of the other, or this config's has been restored to an earlier state",
  both: "is claimed by workers on two copies of one database. Stop those of the copy",
};

/** The config's database, for whoever starts, joins or steers workflows with it at hand. */
export class OwnDatabase {
  /** What the workers last said of each workflow id, so that a dashboard does not ask them again and again. */
  readonly #surveyed = new Map<string, { chainId: string; mark?: string; relation: Relation }>();

  /** `hasWorker`: this process serves the task queue too. */
  constructor(
    private readonly config: ResolvedConfig,
    private readonly hasWorker = false,
  ) {}

  /** Starts a workflow that belongs to this database. `start` resolves to nothing if another start was first. */
  async start(
    access: WorkflowAccess,
    start: (marked: MarkedInput) => Promise<Execution | undefined>,
  ): Promise<Execution | undefined> {
    const { hasWorker } = this;
    const marks = this.#marksOf(access);
    const mark = await promptly(marks.add(), SILENT);
    if (mark === undefined) return start({});
    // The workflow would give up by itself, but only after it had taken the id from the workers' own environment.
    const asks = !hasWorker && (await access.hasLiveWorkers());
    if (asks && (await access.survey({ kind: this.#kindOf(access), fresh: mark })) === "other") {
      await marks.remove(mark);
      throw new StopoverError(
        "OTHER_DATABASE",
        `The workers of the task queue ${quote(access.taskQueue)} use another database than this config, so nothing was started. ${SHARED_NAME_REMEDY} Or do the work from here, with --worker.`,
      );
    }
    const started = await start({ database: { mark, hasWorker } });
    if (!started) await marks.remove(mark);
    return started;
  }

  /** Throws unless the workflow is this database's, as far as anything shows. By default it is the latest. */
  async assertOwns(access: WorkflowAccess, execution?: Execution): Promise<void> {
    const problem = await this.findProblem(access, execution);
    if (problem !== undefined) throw new StopoverError("OTHER_DATABASE", problem);
  }

  /** Why the workflow is not this database's, if it is not. */
  async findProblem(access: WorkflowAccess, known?: Execution): Promise<string | undefined> {
    const execution = known ?? (await access.describe());
    const relation = execution ? await this.#relationTo(access, execution) : "own";
    if (relation === "own") return undefined;
    const model = access.workflowId === workflowIdOf(this.config.name, undefined) ? "" : " <model>";
    const cancel = this.#kindOf(access) === "deploy" ? "deploy --cancel" : `cancel${model}`;
    const way =
      execution?.isOpen && relation !== "both"
        ? ` Only if no environment still needs the workflow, end it with \`stopover ${cancel} --any-database\`, and start again.`
        : "";
    return `The workflow ${quote(access.workflowId)} ${PROBLEMS[relation]}. ${SHARED_NAME_REMEDY}${way}`;
  }

  /**
   * The same before a signal, which must get through while the database is in trouble. Resolves to `false` if neither
   * this process nor a worker can reach its database, so that nothing could be checked.
   */
  async assertMaySteer(access: WorkflowAccess): Promise<boolean> {
    const execution = await access.describe();
    if (!execution?.isOpen) return true;
    if (this.#isConfirmed(access, execution.chainId)) return true;
    try {
      await this.assertOwns(access, execution);
      return true;
    } catch (error) {
      if (hasCode(error, "OTHER_DATABASE")) throw error;
      const question = {
        kind: this.#kindOf(access),
        fresh: newMark(),
        mark: execution.memo.database?.current,
      };
      if (!(await access.hasLiveWorkers()) || (await access.survey(question)) === null) return false;
      throw new StopoverError(
        "OTHER_DATABASE",
        `The workers reach their database, and this config's cannot be reached, so it may be another. To steer ${quote(access.workflowId)} all the same, add --any-database to the command.\n${messageOf(error)}`,
        { cause: error },
      );
    }
  }

  /** A mark to send with a signal, if no worker has confirmed that the workflow is this database's. */
  async proofFor(access: WorkflowAccess, { chainId, memo }: Execution): Promise<string | undefined> {
    if (!memo.database || this.#isConfirmed(access, chainId)) return undefined;
    // A signal must get through while the database is in trouble.
    return promptly(this.#marksOf(access).add(), SILENT).catch(ignore);
  }

  #isConfirmed({ workflowId }: WorkflowAccess, chainId: string): boolean {
    const surveyed = this.#surveyed.get(workflowId);
    return surveyed?.chainId === chainId && surveyed.relation === "own";
  }

  async #relationTo(access: WorkflowAccess, execution: Execution): Promise<Relation> {
    const { database, progress } = execution.memo;
    const marks = this.#marksOf(access);
    // Asked even if there is no mark, so that a database which cannot be reached is never taken for the right one.
    const hasFirst = await promptly(marks.has(database?.first ?? newMark()), SILENT);
    if (database && !hasFirst) return "other";
    const isCurrent = !database || (await promptly(marks.has(database.current), SILENT));
    // A copy that was made while the workflow stood still has every mark. Only a fresh one tells it apart.
    const surveyed = execution.isOpen ? await this.#askWorkers(access, execution, isCurrent) : undefined;
    if (surveyed) return surveyed;
    if (!database) return progress?.runId && !(await this.#knowsRun(progress.runId)) ? "other" : "own";
    if (isCurrent) return "own";
    // It may have been renewed and removed since the memo was read.
    const latest = await access.describe();
    const hasMoved =
      latest?.chainId === execution.chainId && latest.memo.database?.current !== database.current;
    return hasMoved ? this.#relationTo(access, latest) : "copy";
  }

  async #askWorkers(
    access: WorkflowAccess,
    { chainId, memo }: Execution,
    isCurrent: boolean,
  ): Promise<Relation | undefined> {
    const mark = memo.database?.current;
    const last = this.#surveyed.get(access.workflowId);
    if (last?.chainId === chainId && last.relation === "own" && isCurrent) return "own";
    if (last?.chainId === chainId && last.relation !== "both" && last.mark === mark) return last.relation;
    const answer = await this.#survey(access, mark);
    if (answer === null) return undefined;
    const relation = answer === "other" && mark !== undefined ? "copy" : answer;
    this.#surveyed.set(access.workflowId, { chainId, mark, relation });
    return relation;
  }

  async #survey(access: WorkflowAccess, mark: string | undefined): Promise<SurveyResult> {
    if (!(await access.hasLiveWorkers())) return null;
    const marks = this.#marksOf(access);
    // Whoever may only read goes by the workflow's own marks.
    const fresh = await promptly(marks.add(), SILENT).catch(ignore);
    if (!fresh) return null;
    return access.survey({ kind: this.#kindOf(access), fresh, mark }).finally(() => marks.remove(fresh));
  }

  /** For a workflow of release 0.1.0, which has no mark. A custom migrator may keep no record of its runs. */
  async #knowsRun(runId: string): Promise<boolean> {
    const store = internalsOf(await promptly(openStore(this.config), SILENT));
    if (!store.scope().hasDefaultMigrator) return true;
    for (const model of [undefined, ...store.models]) {
      const run = await promptly(store.scope(model).methods.getMigrationProgress(), SILENT);
      if (run?.id === runId) return true;
    }
    return (await store.scope().methods.getMigrationHistory()).some(({ id }) => id === runId);
  }

  #kindOf({ workflowId }: WorkflowAccess): WorkflowKind {
    return workflowId === deployIdOf(this.config.name) ? "deploy" : "backfill";
  }

  #marksOf(access: WorkflowAccess): ConfigMarks {
    return new ConfigMarks(this.config, this.#kindOf(access));
  }
}
