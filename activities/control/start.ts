import { InvalidArgumentError, StopoverError } from "../../src/errors.js";
import { sleep } from "../../src/support/async.js";
import { directionOf, findInputProblem } from "../../workflows/input.js";
import { WORKFLOW_TYPE } from "../../workflows/messages.js";
import { compareTargets, describeTarget, tightenTarget } from "../../workflows/target.js";
import type { MigrationDirection, MigrationInput, MigrationMemo } from "../../workflows/types.js";
import type { Execution, WorkflowAccess } from "./workflow-access.js";

/** How long a superseded or cancelled workflow gets to end by itself before it is terminated. */
const END_GRACE_MS = 5000;

/** The server refuses a second open workflow with one id, so racing starts end up sharing one. */
export async function startOrJoin(
  access: WorkflowAccess,
  input: MigrationInput,
): Promise<{ execution: Execution; joined: boolean }> {
  const problem = findInputProblem(input);
  if (problem !== undefined) throw new InvalidArgumentError(problem);
  const { target } = input;
  for (;;) {
    const running = await access.describe();
    if (!running?.isOpen) {
      const started = await tryStart(access, input, running);
      if (started) return { execution: started, joined: false };
      continue;
    }
    if (running.isCancelling) {
      await awaitEnd(access, running, "cancelled");
      continue;
    }
    // Before the targets are compared: any deploy of the newer code would otherwise supersede a rollback.
    const [going, asked] = [describeDirection(running.memo), describeDirection(input)];
    if (going !== asked) throw conflict(`${going} is running, and this start asks for one ${asked}`);
    if (!target) return { execution: running, joined: true };

    const theirs = running.memo.target ?? {};
    const relation = compareTargets(target, theirs);
    if (relation === "same") {
      // Until a worker has opened the run, its target may say less than this one.
      if (tightenTarget(theirs, target) && !(await access.signal("requireTarget", target))) continue;
      return { execution: running, joined: true };
    }
    if (relation === "other")
      throw conflict(
        `to ${describeTarget(theirs)} is running, and this start asks for ${describeTarget(target)}`,
      );
    // It names its workflow, because a racing start may already have replaced that one.
    await access.signal("supersede", running.chainId);
    await awaitEnd(access, running, "superseded");
  }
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
  input: MigrationInput,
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

export async function awaitEnd(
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
