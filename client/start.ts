import { WorkflowExecutionAlreadyStartedError } from "@temporalio/client";
import { InvalidArgumentError, StopoverError } from "../src/errors.js";
import { sleep } from "../src/support/async.js";
import { findInputProblem } from "../workflows/input.js";
import { WORKFLOW_TYPE } from "../workflows/messages.js";
import { compareTargets, describeTarget } from "../workflows/target.js";
import type { MigrationInput } from "../workflows/types.js";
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
  const { model, target } = input;
  if (model !== undefined && Object.keys(target ?? {}).some((name) => name !== model)) {
    throw new InvalidArgumentError(
      "The target of one model's run can name only that model. Leave out the others.",
    );
  }
  for (;;) {
    const started = await tryStart(access, input);
    if (started) return { execution: started, joined: false };
    const running = await access.describe();
    if (!running?.isOpen) continue;
    if (running.isCancelling) {
      await awaitEnd(access, running, "cancelled");
      continue;
    }
    const theirs = running.memo.target;
    if (target && !theirs && !(await access.signal("requireTarget", target))) continue;
    if (!target || !theirs) return { execution: running, joined: true };

    const relation = compareTargets(target, theirs);
    if (relation === "same") return { execution: running, joined: true };
    if (relation === "other") {
      throw new StopoverError(
        "TARGET_CONFLICT",
        `A backfill to ${describeTarget(theirs)} is running, and this start asks for ${describeTarget(target)}. Wait for it, or end it with \`stopover cancel\` or attach().cancel().`,
      );
    }
    // It names its workflow, because a racing start may already have replaced that one.
    await access.signal("supersede", running.chainId);
    await awaitEnd(access, running, "superseded");
  }
}

async function tryStart(access: WorkflowAccess, input: MigrationInput): Promise<Execution | undefined> {
  const { client, workflowId, taskQueue } = access;
  const memo = input.target ? { target: input.target } : {};
  // The summary is Markdown, where a name is literal only as code.
  const subject = input.model === undefined ? "the whole store" : `\`${input.model.replace(/[`\s]/g, " ")}\``;
  try {
    const { firstExecutionRunId: runId } = await access.call(() =>
      client.workflow.start(WORKFLOW_TYPE, {
        workflowId,
        taskQueue,
        args: [input],
        memo,
        staticSummary: `Backfill of ${subject}`,
      }),
    );
    return { runId, chainId: runId, isOpen: true, isCancelling: false, memo };
  } catch (error) {
    if (error instanceof WorkflowExecutionAlreadyStartedError) return undefined;
    throw error;
  }
}

async function awaitEnd(
  access: WorkflowAccess,
  running: Execution,
  status: "superseded" | "cancelled",
): Promise<void> {
  if (await access.mayHaveWorkers()) {
    for (const deadline = Date.now() + END_GRACE_MS; Date.now() < deadline; await sleep(100)) {
      const latest = await access.describe();
      if (!latest?.isOpen || latest.chainId !== running.chainId) return;
    }
  }
  await access.terminate(running, status);
}
