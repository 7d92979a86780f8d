import { StopoverError } from "../src/errors.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { ignore } from "../src/support/async.js";
import {
  type MarkedStep,
  NEEDS_MARKS,
  type Renewed,
  SHARED_NAME_REMEDY,
  type WorkflowKind,
} from "../workflows/database-marks.js";
import type { SurveyInput } from "../workflows/database-survey.js";
import { ConfigMarks } from "./control/config-marks.js";
import { openWorkerStore } from "./failures.js";

const MAX_REMEMBERED = 1000;

/** This worker's database is not the workflow's. Another worker's may be. */
export class OtherDatabaseError extends StopoverError {
  constructor() {
    super(
      "OTHER_DATABASE",
      `The workers use another database than the one that this workflow belongs to, and have changed nothing. ${SHARED_NAME_REMEDY}`,
    );
  }
}

/** Lets a worker act only for the workflows of its own database. */
export class DatabaseGuard {
  readonly #marks: ConfigMarks;
  /** A failover can lose the newest mark. A worker that has seen it there then goes on, and adds the next. */
  readonly #seen = new Set<string>();

  constructor(
    private readonly config: ResolvedConfig,
    kind: WorkflowKind,
  ) {
    this.#marks = new ConfigMarks(config, kind);
  }

  /** Runs a step if the workflow's mark is here, and renews the mark if it asks for that. */
  async run<TInput extends object, TResult>(
    marked: TInput,
    step: (input: TInput) => Promise<TResult>,
  ): Promise<TResult> {
    const { database: { mark, renewal } = {}, ...input } = marked as MarkedStep;
    await this.require(mark);
    if (input.target && NEEDS_MARKS in input.target) {
      const { [NEEDS_MARKS]: _needed, ...target } = input.target;
      input.target = Object.keys(target).length > 0 ? target : undefined;
    }
    const result = await step(input as TInput);
    if (!renewal) return result;
    // After the step, so that a copy made during a long one lacks it. If it fails, the next step is asked again.
    const newMark = await this.#marks.add().catch(ignore);
    if (newMark === undefined) return result;
    this.#remember(newMark);
    await this.#marks.remove(renewal.spent);
    return { ...result, ...({ newMark } satisfies Renewed) };
  }

  async require(mark: string | undefined): Promise<void> {
    if (!(await this.#has(mark))) throw new OtherDatabaseError();
  }

  async answer({ mark, fresh }: SurveyInput): Promise<boolean | null> {
    return (await this.#has(mark)) ? this.#marks.has(fresh) : null;
  }

  async #has(mark: string | undefined): Promise<boolean> {
    if (mark === undefined) return true;
    if (!this.#seen.has(mark)) {
      if (this.config.store) await openWorkerStore(this.config);
      if (!(await this.#marks.has(mark))) return false;
    }
    this.#remember(mark);
    return true;
  }

  #remember(mark: string): void {
    this.#seen.delete(mark);
    this.#seen.add(mark);
    const [oldest = mark] = this.#seen;
    if (this.#seen.size > MAX_REMEMBERED) this.#seen.delete(oldest);
  }
}
