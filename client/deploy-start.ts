import type { OwnDatabase } from "../activities/control/own-database.js";
import { type Started, startOnce } from "../activities/control/start.js";
import type { WorkflowAccess } from "../activities/control/workflow-access.js";
import { InvalidArgumentError, StopoverError } from "../src/errors.js";
import { shortHash } from "../src/support/hash.js";
import type { DeployInput, StatedFile } from "../workflows/deploy-types.js";
import { findDeployProblem } from "../workflows/input.js";
import { DEPLOY_WORKFLOW_TYPE } from "../workflows/messages.js";
import { compareTargets, tightenTarget } from "../workflows/target.js";
import type { MigrationTarget } from "../workflows/types.js";

/** What a start stated, small enough for a memo however many files there are. */
interface DeployMemo {
  target?: MigrationTarget;
  files?: { count: number; names: string; contents: string | null };
}

type Relation = "same" | "higher" | "other";

function digestOf(files: readonly StatedFile[]): NonNullable<DeployMemo["files"]> {
  const names = shortHash(JSON.stringify(files.map((file) => (typeof file === "string" ? file : file.name))));
  const hasContents = files.every((file) => typeof file !== "string");
  return { count: files.length, names, contents: hasContents ? shortHash(JSON.stringify(files)) : null };
}

/** Ours are `higher` if they begin with all of theirs. */
function compareFiles(ours: readonly StatedFile[] | undefined, theirs: DeployMemo["files"]): Relation {
  if (!ours) return "same";
  if (!theirs) return "higher";
  const { names, contents } = digestOf(ours.slice(0, theirs.count));
  if (names !== theirs.names) return "other";
  if (ours.length > theirs.count) return "higher";
  return contents === null || theirs.contents === null || contents === theirs.contents ? "same" : "other";
}

function compare({ files, target }: DeployInput, theirs: DeployMemo): Relation {
  let byTarget = target ? compareTargets(target, theirs.target ?? {}) : "same";
  if (target && byTarget === "same" && tightenTarget(theirs.target, target)) byTarget = "higher";
  const byFiles = compareFiles(files, theirs.files);
  // Added files tell which code is newer where other indexes or models alone cannot.
  const isLower = target !== undefined && compareTargets(theirs.target ?? {}, target) === "higher";
  if (byFiles === "other" || isLower) return "other";
  return byFiles === "higher" ? byFiles : byTarget;
}

export async function startOrJoinDeploy(
  access: WorkflowAccess,
  input: DeployInput,
  database?: OwnDatabase,
): Promise<Started> {
  const problem = findDeployProblem(input);
  if (problem !== undefined) throw new InvalidArgumentError(problem);
  const { files, target } = input;
  const memo: DeployMemo = { ...(target && { target }), ...(files && { files: digestOf(files) }) };
  return startOnce(access, database, {
    start: (marked) => access.start(DEPLOY_WORKFLOW_TYPE, { ...input, ...marked }, memo, "Deploy"),
    async join(running) {
      const relation = compare(input, running.memo);
      if (relation === "other") {
        throw new StopoverError(
          "TARGET_CONFLICT",
          "A deploy of other files or models is going. Wait for it, or end it with `stopover deploy --cancel`.",
        );
      }
      // Its file in hand runs on under the lease, and its backfill is a workflow of its own.
      if (relation === "higher") await access.terminate(running, "superseded");
      return relation === "same";
    },
  });
}
