import { InvalidArgumentError, StopoverError } from "../../src/errors.js";
import { sleep } from "../../src/support/async.js";
import type { MarkedInput } from "../../workflows/database-marks.js";
import { directionOf, findInputProblem } from "../../workflows/input.js";
import { WORKFLOW_TYPE } from "../../workflows/messages.js";
import { compareTargets, describeTarget, tightenTarget } from "../../workflows/target.js";
import type { MigrationDirection, MigrationInput, MigrationMemo } from "../../workflows/types.js";
import type { OwnDatabase } from "./own-database.js";
import type { Execution, WorkflowAccess } from "./workflow-access.js";

/** How long a superseded or cancelled workflow gets to end by itself before it is terminated. */
const END_GRACE_MS = 5000;

export interface Started {
  execution: Execution;
  joined: boolean;
}

/** What differs between the kinds of workflow. */
interface Starter {
  /** Resolves to nothing if another start was first. */
  start(marked: MarkedInput, previous: Execution | undefined): Promise<Execution | undefined>;
  /** Whether the open workflow serves this start too. Otherwise it throws, or sees to it that the workflow ends. */
  join(running: Execution): Promise<boolean>;
}

/**
 * The server refuses a second open workflow with one id, so racing starts end up sharing one. Without `database`,
 * a new workflow is pinned by its first worker, and an open one is taken as it is.
 */
export async function startOnce(
  access: WorkflowAccess,
  database: OwnDatabase | undefined,
  starter: Starter,
): Promise<Started> {
  for (;;) {
    const running = await access.describe();
    if (!running?.isOpen) {
      const start = (marked: MarkedInput): Promise<Execution | undefined> => starter.start(marked, running);
      const started = await (database ? database.start(access, start) : start({}));
      if (started) return { execution: started, joined: false };
    } else if (running.isCancelling) await awaitEnd(access, running, "cancelled");
    else {
      await database?.assertOwns(access, running);
      if (await starter.join(running)) return { execution: running, joined: true };
    }
  }
}

export async function startOrJoin(
  access: WorkflowAccess,
  input: MigrationInput,
  database?: OwnDatabase,
): Promise<Started> {
  const problem = findInputProblem(input);
  if (problem !== undefined) throw new InvalidArgumentError(problem);
  return startOnce(access, database, {
    start: (marked, previous) => tryStart(access, { ...input, ...marked }, previous),
    join: (running) => tryJoin(access, input, running),
  });
}

async function tryJoin(access: WorkflowAccess, input: MigrationInput, running: Execution): Promise<boolean> {
  // Before the targets are compared: any deploy of the newer code would otherwise supersede a rollback.
  const [going, asked] = [describeDirection(running.memo), describeDirection(input)];
  if (going !== asked) throw conflict(`${going} is running, and this start asks for one ${asked}`);
  const { target } = input;
  if (!target) return true;

  const theirs = running.memo.target ?? {};
  const relation = compareTargets(target, theirs);
  // Until a worker has opened the run, its target may say less than this one.
  if (relation === "same") return !tightenTarget(theirs, target) || access.signal("requireTarget", target);
  if (relation === "other")
    throw conflict(
      `to ${describeTarget(theirs)} is running, and this start asks for ${describeTarget(target)}`,
    );
  // It names its workflow, because a racing start may already have replaced that one.
  await access.signal("supersede", running.chainId);
  await awaitEnd(access, running, "superseded");
  return false;
}

function describeDirection({ down, allowLoss }: MigrationDirection): string {
  if (!down) return "that goes up";
  return `that goes down ${allowLoss ? "and allows loss" : "without loss"}`;
}

function conflict(difference: string): StopoverError {
  return new StopoverError(
    "TARGET_CONFLICT",
    `A backfill ${difference}. Wait for it, or end it with \`stopover cancel\` or attach().cancel().`,
  );
}

async function tryStart(
  access: WorkflowAccess,
  input: MigrationInput & MarkedInput,
  previous: Execution | undefined,
): Promise<Execution | undefined> {
  const memo: MigrationMemo = { ...(input.target && { target: input.target }), ...directionOf(input) };
  // Its run is still active in the database, where it would keep one with another target waiting for good.
  if (previous?.isCancelling && previous.isTerminated) {
    const runId = previous.memo.progress?.runId;
    memo.owedCancel = runId
      ? { runId }
      : { runId: null, startedAt: previous.memo.owedCancel?.startedAt ?? previous.startedAt };
  }
  // The summary is Markdown, where a name is literal only as code.
  const subject = input.model === undefined ? "the whole store" : `\`${input.model.replace(/[`\s]/g, " ")}\``;
  return access.start(
    WORKFLOW_TYPE,
    input,
    memo,
    `${input.down ? "Downward backfill" : "Backfill"} of ${subject}`,
  );
}

async function awaitEnd(
  access: WorkflowAccess,
  running: Execution,
  status: "superseded" | "cancelled",
): Promise<void> {
  if (await access.mayHaveWorkers()) {
    for (const deadline = Date.now() + END_GRACE_MS; Date.now() < deadline;) {
      const latest = await access.describe();
      if (!latest?.isOpen || latest.chainId !== running.chainId) return;
      await sleep(100);
    }
  }
  await access.terminate(running, status);
}
