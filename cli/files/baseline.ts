import { type CommandResult, EXIT } from "../command.js";
import type { LoadedConfig } from "../load-config.js";
import { plain } from "../text.js";
import { listNames, withMigrator } from "./run.js";

const recordedHeading = (dryRun: boolean): string =>
  dryRun ? "Would record as applied" : "Recorded as applied";

export async function baselineUpTo(
  loaded: LoadedConfig,
  name: string,
  dryRun: boolean,
): Promise<CommandResult> {
  const recorded = await withMigrator(loaded, (migrator, waiting) =>
    migrator.baseline(name, { ...waiting, dryRun }),
  );
  const text =
    recorded.length === 0 ? "Those files are applied already." : listNames(recordedHeading(dryRun), recorded);
  return { json: { recorded, ...(dryRun && { dryRun }) }, text };
}

export async function baselineFrom(
  loaded: LoadedConfig,
  tool: string,
  options: { table: string | undefined; dryRun: boolean },
): Promise<CommandResult> {
  const { dryRun } = options;
  const { takeover, warnings } = await withMigrator(loaded, async (migrator, waiting) => ({
    takeover: await migrator.baselineFrom(tool, { ...waiting, ...options }),
    warnings: await migrator.warnings(),
  }));
  const { recorded, failed, edited, withoutFile, withoutEntry } = takeover;
  const section = (heading: string, names: string[], remedy = ""): string | false =>
    names.length > 0 && `${listNames(heading, names)}${remedy && `\n${remedy}`}`;
  const text = [
    section(recordedHeading(dryRun), recorded) || "There is nothing new to record.",
    section("Changed since that tool applied them", edited, "They count as applied as they are now."),
    section(
      "In that tool's ledger, and not in the folder",
      withoutFile,
      "If they should be there, check migrations_dir and your branch.",
    ),
    section("Still pending, for `stopover up` to run", withoutEntry),
    section(
      "Failed or dirty in that tool's ledger",
      failed,
      `They ${dryRun ? "would " : ""}count as interrupted. See how far each got. Then finish it by hand and run \`stopover resolve <name> --applied\`, or undo it and run \`stopover resolve <name> --pending\`.`,
    ),
    ...warnings.map((line) => `Warning: ${plain(line)}`),
  ];
  return {
    json: { ...takeover, warnings, dryRun },
    text: text.filter(Boolean).join("\n\n"),
    ...(failed.length > 0 && { exitCode: EXIT.failed }),
  };
}
