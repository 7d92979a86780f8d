import { Option } from "commander";
import type { MigrationFailure } from "../../src/backfill/types.js";
import type { Scope } from "../../src/store/internals.js";
import { modelArgument, parseCount } from "../arguments.js";
import type { CliCommand } from "../command.js";
import { note } from "../output.js";
import { plain, redact } from "../text.js";
import { DEEP_NOTE } from "./verify.js";

const PAGE_SIZE = 1000;

export const failuresCommand: CliCommand<{ limit?: number; deep?: boolean }> = {
  name: "failures",
  description: "list the documents that a backfill skipped, and those that the gate cannot read",
  arguments: [modelArgument()],
  options: [
    new Option("--limit <n>", "list at most this many").argParser(parseCount),
    new Option("--deep", "also run the steps on every document, as verify --deep does"),
  ],

  async run(context) {
    const { openProject, reachDatabase } = await import("../project.js");
    const { colors, count, documents } = await import("../views/format.js");
    const { MAX_FAILURE_RECORDS } = await import("../../src/backfill/failures.js");
    const project = await openProject(context);
    await reachDatabase(project);
    const { limit = Infinity, deep = false } = context.options;
    if (deep) note(DEEP_NOTE);
    const { failures, isWhole } = await listFailures(project.scope, limit, deep);

    if (!isWhole) note("There are more. Raise --limit, or leave it out.");
    for (const model of new Set(failures.map((failure) => failure.model))) {
      const { methods } = project.store.scope(model);
      const run = (await methods.getMigrationProgress()) ?? (await methods.getMigrationHistory())[0];
      const skipped = run?.progressByModel[model]?.skipped ?? 0;
      if (skipped <= MAX_FAILURE_RECORDS) continue;
      note(
        `The last run skipped ${documents(skipped)} of ${model}. At most ${count(MAX_FAILURE_RECORDS)} are recorded.`,
      );
    }
    // One line each and no columns to align, so that grep and cut work on a list of any length.
    const lines = failures.map(({ model, key, reason, message }) =>
      [plain(model), colors.bold(plain(key)), colors.yellow(reason), plain(message)].join("\t"),
    );
    return { json: failures, text: lines.length === 0 ? "No failures." : lines.join("\n") };
  },
};

async function listFailures(
  { methods }: Scope,
  limit: number,
  deep: boolean,
): Promise<{ failures: MigrationFailure[]; isWhole: boolean }> {
  const { guardedQuery } = await import("../../src/backfill/walks.js");
  const guard = guardedQuery("failures");
  const failures: MigrationFailure[] = [];
  let cursor: string | undefined;
  do {
    const page = await methods.getMigrationFailures({
      limit: Math.min(PAGE_SIZE, limit - failures.length),
      cursor,
      includeUnreadable: true,
      deep,
    });
    const documents = page.failures.map(({ model, key }) => ({ key: `${model}/${key}`, doc: null }));
    guard({ documents, cursor: page.cursor });
    failures.push(...page.failures.map((failure) => ({ ...failure, message: redact(failure.message) })));
    cursor = page.cursor ?? undefined;
  } while (cursor !== undefined && failures.length < limit);
  return { failures, isWhole: cursor === undefined };
}
