import { Option } from "commander";
import type {
  MigrationVerification,
  ModelVerification,
  VerifyOptions,
} from "../../src/backfill/verification.js";
import { hasCode } from "../../src/errors.js";
import type { Scope } from "../../src/store/internals.js";
import { sleep } from "../../src/support/async.js";
import { sum } from "../../src/support/collections.js";
import { messageOf } from "../../src/support/text.js";
import { modelArgument, parseDuration } from "../arguments.js";
import { type CliCommand, EXIT } from "../command.js";
import { backfillLine, commandLine } from "../command-line.js";
import { note } from "../output.js";

const MIN_POLL_MS = 500;
const NOTE_INTERVAL_MS = 10_000;

type Problem = keyof Pick<ModelVerification, "outdated" | "ahead" | "unreadable">;

function remediesFor(model: string | undefined, hasFailures: boolean, down: boolean): [Problem, string][] {
  const [backfill, failures] = [backfillLine(model, { down }), commandLine("failures", model)];
  return [
    [
      "outdated",
      hasFailures
        ? `outdated. Fix what ${failures} lists, then run ${backfill}.`
        : `outdated. Run ${backfill}.`,
    ],
    [
      "ahead",
      down
        ? "ahead of this code. Lower them with the code that has their schema."
        : "ahead of this code. Deploy the newer code.",
    ],
    ["unreadable", `unreadable. Repair or delete them; ${failures} lists those that a backfill has met.`],
  ];
}

function totalOf({ models }: MigrationVerification, problem: Problem): number {
  return sum(Object.values(models).map((model) => model[problem]));
}

export const verifyCommand: CliCommand<VerifyOptions & { wait?: number }> = {
  name: "verify",
  description: "the deploy gate: exit 3 unless every document is at its target",
  arguments: [modelArgument()],
  options: [
    new Option("--deep", "also read and validate every document"),
    new Option("--down", "also fail on documents above their model's writeVersion: the gate for older code"),
    new Option("--wait <duration>", "keep checking for this long, such as 10m").argParser(parseDuration),
  ],

  async run(context) {
    const { anyFailures, openProject, reachDatabase } = await import("../project.js");
    const { colors, documents } = await import("../views/format.js");
    const { verificationTable } = await import("../views/verification.js");
    const project = await openProject(context);
    await reachDatabase(project);
    const { deep = false, down = false, wait = 0 } = context.options;
    const verification = await verifyUntil(project.scope, { deep, down }, wait);

    const hasFailures = !verification.ok && (await anyFailures(project));
    const problems = remediesFor(project.model, hasFailures, down).flatMap(([problem, remedy]) => {
      const total = totalOf(verification, problem);
      return total === 0 ? [] : [`  ${documents(total)} ${remedy}`];
    });
    const verdict = verification.ok
      ? colors.green("The gate passes.")
      : colors.red("The gate does not pass:");
    const text = [verificationTable(verification), "", verdict, ...problems].join("\n");
    return { json: verification, text, exitCode: verification.ok ? EXIT.done : EXIT.notMet };
  },
};

async function verifyUntil(
  { methods }: Scope,
  { deep, down }: Required<VerifyOptions>,
  waitMs: number,
): Promise<MigrationVerification> {
  const deadline = Date.now() + waitMs;
  let noted = { at: 0, topic: "" };
  const report = (topic: string, message: string): void => {
    if (topic === noted.topic && Date.now() - noted.at < NOTE_INTERVAL_MS) return;
    noted = { at: Date.now(), topic };
    note(message);
  };
  for (;;) {
    const startedAt = Date.now();
    const isLast = startedAt >= deadline;
    try {
      // Reading every document is pointless while the counts alone fail the gate.
      let verification = await methods.verifyMigration({ deep: deep && isLast, down });
      if (deep && !isLast && verification.ok) verification = await methods.verifyMigration({ deep, down });
      if (verification.ok || isLast) return verification;
      const problems = (["outdated", "ahead", "unreadable"] as const)
        .filter((problem) => totalOf(verification, problem) > 0)
        .map((problem) => `${totalOf(verification, problem).toLocaleString("en-US")} ${problem}`);
      report("gate", `Waiting for the gate: ${problems.join(", ")}.`);
    } catch (error) {
      // A failover during a long wait should not fail the deploy.
      if (isLast || !hasCode(error, "UNAVAILABLE")) throw error;
      report("outage", `Waiting for the database. ${messageOf(error)}`);
    }
    // Counting takes at most a fifth of the time, however large the collection.
    await sleep(Math.min(Math.max(MIN_POLL_MS, 4 * (Date.now() - startedAt)), deadline - Date.now() + 1));
  }
}
