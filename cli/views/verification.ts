import type { FailingDocument } from "../../src/backfill/failing-documents.js";
import type { MigrationVerification } from "../../src/backfill/verification.js";
import type { MigrationWarning } from "../../src/backfill/warnings.js";
import { sum } from "../../src/support/collections.js";
import { truncate } from "../../src/support/text.js";
import { backfillLine, commandLine } from "../command-line.js";
import { plain, redact } from "../text.js";
import { colors, count, documents, table } from "./format.js";

/** JSON has the whole message. */
const MAX_MESSAGE_LENGTH = 500;

type Problem = FailingDocument["state"];

/** What the remedies depend on. */
export interface GateSituation {
  /** The command's `[model]`. */
  model?: string;
  down?: boolean;
  deep?: boolean;
  /** Whether a backfill has skipped documents. */
  hasFailures?: boolean;
}

/** The counts, and below them any warnings. */
export function verificationTable({ models, warnings = [] }: MigrationVerification): string {
  const rows = Object.entries(models).map(
    ([name, { target, total, outdated, ahead, unreadable, versions }]) => {
      const stored = Object.entries(versions).map(([version, documents]) => {
        const label = /^\d/.test(version) ? `v${version}` : version;
        return `${plain(label.slice(0, 40))}: ${count(documents)}`;
      });
      return [plain(name), `v${target}`, total, outdated, ahead, unreadable, stored.join("  ")];
    },
  );
  const counts = table(["Model", "Target", "Total", "Outdated", "Ahead", "Unreadable", "By version"], rows);
  return warnings.length === 0 ? counts : `${counts}\n\n${describeWarnings(warnings)}`;
}

/** A line for each. */
export function describeWarnings(warnings: readonly MigrationWarning[]): string {
  return warnings.map(({ message }) => `${colors.yellow("Warning:")} ${plain(message)}`).join("\n");
}

export function totalOf({ models }: MigrationVerification, problem: Problem): number {
  return sum(Object.values(models).map((model) => model[problem]));
}

/** For output: a step's error may hold a credential. */
export function redacted(verification: MigrationVerification): MigrationVerification {
  const named = verification.documents?.map((each) => ({ ...each, message: redact(each.message) }));
  return named ? { ...verification, documents: named } : verification;
}

/** Indented lines: for each problem its count, its remedy and the documents that are named. */
export function describeGateFailure(
  verification: MigrationVerification,
  situation: GateSituation = {},
): string {
  const lines = remediesFor(situation).flatMap(([problem, remedy]) => {
    const total = totalOf(verification, problem);
    if (total === 0) return [];
    const named = (verification.documents ?? [])
      .filter(({ state }) => state === problem)
      .map(describeDocument);
    const rest =
      named.length > 0 && named.length < total ? [`    and ${count(total - named.length)} more`] : [];
    return [`  ${documents(total)} ${problem}${remedy}`, ...named, ...rest];
  });
  return lines.join("\n");
}

function describeDocument({ model, key, field, message }: FailingDocument): string {
  // Whole, so that it can be copied.
  const name = `${plain(model)} ${colors.bold(plain(JSON.stringify(key)))}`;
  const place = field === null ? "" : `, field ${plain(field)}`;
  return `    ${name}${place}: ${plain(truncate(redact(message), MAX_MESSAGE_LENGTH))}`;
}

function remediesFor({ model, down = false, deep, hasFailures }: GateSituation): [Problem, string][] {
  const [backfill, failures] = [backfillLine(model, { down }), commandLine("failures", model)];
  const listing = deep ? commandLine("failures --deep", model) : failures;
  return [
    ["outdated", hasFailures ? `. Fix what ${failures} lists, then run ${backfill}.` : `. Run ${backfill}.`],
    [
      "ahead",
      down
        ? " of this code. Lower them with the code that has their schema."
        : " of this code. Deploy the newer code.",
    ],
    [
      "unreadable",
      `. Repair or delete them${hasFailures ? `, or fix a failing step and run ${backfill}` : ""}; ${listing} lists them all.`,
    ],
  ];
}
