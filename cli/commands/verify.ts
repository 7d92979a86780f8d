import { Option } from "commander";
import type { MigrationVerification, VerifyOptions } from "../../src/backfill/verification.js";
import { hasCode } from "../../src/errors.js";
import type { Scope } from "../../src/store/internals.js";
import { sleep } from "../../src/support/async.js";
import { messageOf } from "../../src/support/text.js";
import { modelArgument, parseDuration } from "../arguments.js";
import { type CliCommand, EXIT } from "../command.js";
import { withEnvHint } from "../env-references.js";
import { note } from "../output.js";

const MIN_POLL_MS = 500;
const NOTE_INTERVAL_MS = 10_000;

export const DEEP_NOTE = "--deep runs the models' steps on every document. Their results are not stored.";

export const verifyCommand: CliCommand<VerifyOptions & { wait?: number }> = {
  name: "verify",
  description: "the deploy gate: exit 3 unless every document is at its target",
  arguments: [modelArgument()],
  options: [
    new Option("--deep", "also run the steps on every document, and validate the results"),
    new Option("--down", "also fail on documents above their model's writeVersion: the gate for older code"),
    new Option(
      "--accept-steps",
      "record that the reported changes of steps are meant, which ends that warning",
    ),
    new Option("--wait <duration>", "keep checking for this long, such as 10m").argParser(parseDuration),
  ],

  async run(context) {
    const { anyFailures, openProject, reachDatabase } = await import("../project.js");
    const { colors } = await import("../views/format.js");
    const { describeGateFailure, redacted, verificationTable } = await import("../views/verification.js");
    const project = await openProject(context);
    await reachDatabase(project);
    const { deep = false, down = false, acceptSteps = false, wait = 0 } = context.options;
    if (deep) note(DEEP_NOTE);
    const verification = await verifyUntil(project.scope, { deep, down, acceptSteps }, wait);

    const hasFailures = !verification.ok && (await anyFailures(project));
    const verdict = verification.ok
      ? [colors.green("The gate passes.")]
      : [
          colors.red("The gate does not pass:"),
          describeGateFailure(verification, { model: project.model, down, deep, hasFailures }),
        ];
    const text = [verificationTable(verification), "", ...verdict].join("\n");
    return { json: redacted(verification), text, exitCode: verification.ok ? EXIT.done : EXIT.notMet };
  },
};

async function verifyUntil(
  { methods }: Scope,
  { deep, down, acceptSteps }: VerifyOptions,
  waitMs: number,
): Promise<MigrationVerification> {
  const { totalOf } = await import("../views/verification.js");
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
      const depth = isLast ? { deep } : { maxNamed: 0 };
      let verification = await methods.verifyMigration({ ...depth, down, acceptSteps });
      // Only once: a change that comes during the wait is news.
      acceptSteps = false;
      if (deep && !isLast && verification.ok) verification = await methods.verifyMigration({ deep, down });
      if (verification.ok || isLast) return verification;
      const problems = (["outdated", "ahead", "unreadable"] as const)
        .filter((problem) => totalOf(verification, problem) > 0)
        .map((problem) => `${totalOf(verification, problem).toLocaleString("en-US")} ${problem}`);
      report("gate", `Waiting for the gate: ${problems.join(", ")}.`);
    } catch (error) {
      // A failover during a long wait should not fail the deploy.
      if (isLast || !hasCode(error, "UNAVAILABLE")) throw error;
      report("outage", withEnvHint(`Waiting for the database. ${messageOf(error)}`));
    }
    // Counting takes at most a fifth of the time, however large the collection.
    await sleep(Math.min(Math.max(MIN_POLL_MS, 4 * (Date.now() - startedAt)), deadline - Date.now() + 1));
  }
}
