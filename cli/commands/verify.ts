import { Option } from "commander";
import type { MigrationVerification, ModelVerification } from "../../src/backfill/verification.js";
import type { Scope } from "../../src/store/internals.js";
import { sleep } from "../../src/support/async.js";
import { sum } from "../../src/support/collections.js";
import { modelArgument, parseDuration } from "../arguments.js";
import { type CliCommand, EXIT } from "../command.js";
import { note } from "../output.js";

const MIN_POLL_MS = 500;

const REMEDIES: [keyof Pick<ModelVerification, "outdated" | "ahead" | "unreadable">, string][] = [
  ["outdated", "outdated. Run `stopover backfill`."],
  ["ahead", "ahead of this code. Deploy the newer code."],
  [
    "unreadable",
    "unreadable. Repair or delete them; `stopover failures` lists those that a backfill has met.",
  ],
];

export const verifyCommand: CliCommand<{ deep?: boolean; wait?: number }> = {
  name: "verify",
  description: "the deploy gate: exit 3 unless every document is at its target",
  arguments: [modelArgument()],
  options: [
    new Option("--deep", "also read and validate every document"),
    new Option("--wait <duration>", "keep checking for this long, such as 10m").argParser(parseDuration),
  ],

  async run(context) {
    const { openProject, reachDatabase } = await import("../project.js");
    const { colors, documents } = await import("../views/format.js");
    const { verificationTable } = await import("../views/verification.js");
    const project = await openProject(context);
    await reachDatabase(project);
    const verification = await verifyUntil(
      project.scope,
      context.options.deep ?? false,
      context.options.wait ?? 0,
    );

    const problems = REMEDIES.flatMap(([kind, remedy]) => {
      const total = sum(Object.values(verification.models).map((model) => model[kind]));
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
  deep: boolean,
  waitMs: number,
): Promise<MigrationVerification> {
  const deadline = Date.now() + waitMs;
  for (let isFirst = true; ; isFirst = false) {
    const startedAt = Date.now();
    const isLast = startedAt >= deadline;
    // Reading every document is pointless while the counts alone fail the gate.
    let verification = await methods.verifyMigration({ deep: deep && isLast });
    if (deep && !isLast && verification.ok) verification = await methods.verifyMigration({ deep });
    if (verification.ok || isLast) return verification;
    if (isFirst) note("The gate does not pass yet. Waiting.");
    // Counting takes at most a fifth of the time, however large the collection.
    await sleep(Math.min(Math.max(MIN_POLL_MS, 4 * (Date.now() - startedAt)), deadline - Date.now() + 1));
  }
}
