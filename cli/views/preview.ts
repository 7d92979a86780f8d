import { inspect } from "node:util";
import type { MigrationPreview } from "../../src/backfill/preview.js";
import type { ModelPreview, PreviewSample } from "../../src/backfill/preview-report.js";
import { formatPath, truncate } from "../../src/support/text.js";
import { findDifference, isPlainObject } from "../../src/support/values.js";
import { plain, redact } from "../text.js";
import { colors, count, documents } from "./format.js";

const MAX_LISTED = 10;
const MAX_SAMPLES = 3;
const MAX_DIFF_LINES = 20;
const MAX_VALUE_LENGTH = 100;

function valueOf(value: unknown): string {
  return plain(
    truncate(inspect(value, { breakLength: Infinity, compact: true, depth: 3 }), MAX_VALUE_LENGTH),
  );
}

/** Only what changes: `-` for the old value and `+` for the new. */
function diff(before: unknown, after: unknown, path: PropertyKey[]): string[] {
  if (!findDifference(before, after)) return [];
  if (isPlainObject(before) && isPlainObject(after)) {
    const own = (object: Record<string, unknown>, field: string): unknown =>
      Object.hasOwn(object, field) ? object[field] : undefined;
    const fields = new Set([...Object.keys(before), ...Object.keys(after)]);
    return [...fields].flatMap((field) => diff(own(before, field), own(after, field), [...path, field]));
  }
  if (Array.isArray(before) && Array.isArray(after) && before.length === after.length) {
    return before.flatMap((item, place) => diff(item, after[place], [...path, place]));
  }
  const name = plain(formatPath(path));
  return [
    ...(before === undefined ? [] : [colors.red(`- ${name}: ${valueOf(before)}`)]),
    ...(after === undefined ? [] : [colors.green(`+ ${name}: ${valueOf(after)}`)]),
  ];
}

function section(title: string, lines: string[], max = MAX_LISTED): string[] {
  if (lines.length === 0) return [];
  const rest = lines.length > max ? [`and ${count(lines.length - max)} more; see --json`] : [];
  return ["", `  ${title}`, ...[...lines.slice(0, max), ...rest].map((line) => `    ${line}`)];
}

function describeSample({ key, before, after }: PreviewSample): string[] {
  const lines = diff(before, after, []);
  return section(
    `Example ${colors.bold(plain(key))}`,
    lines.length > 0 ? lines : ["Only its index entries change."],
    MAX_DIFF_LINES,
  );
}

function describeModel(name: string, model: ModelPreview, down: boolean): string {
  const { target, migrated, skipped, complete, versions, failures, droppedFields, samples } = model;
  const title = `${colors.bold(plain(name))} ${down ? "down " : ""}to v${target}`;
  if (migrated + skipped === 0) return `${title}: nothing is outdated`;
  const stored = Object.entries(versions).map(
    ([version, total]) => `${count(total)} at ${/^\d/.test(version) ? "v" : ""}${plain(version)}`,
  );
  return [
    `${title}: ${count(migrated)} would migrate, ${count(skipped)} would be skipped`,
    `  Examined ${stored.join(", ")}${complete ? "" : "; --limit left the rest out"}`,
    ...(model.warnings ?? []).map(({ message }) => `  ${colors.yellow("Warning:")} ${message}`),
    ...(model.uniqueIndexesChecked
      ? []
      : ["  Too many unique values to compare: a run may find more duplicates."]),
    ...section(
      "Would be skipped",
      failures.map(
        ({ reason, message, keys, count: total }) =>
          `${count(total)} ${colors.yellow(reason)}: ${plain(redact(message))}\n      such as ${keys.map(plain).join(", ")}`,
      ),
    ),
    ...section(
      "Values that would be lost for good",
      Object.entries(model.lostFields ?? {}).map(
        ([path, { count: total, keys }]) =>
          `${colors.red(plain(path))} (${documents(total)})\n      such as ${keys.map(plain).join(", ")}`,
      ),
    ),
    ...section(
      "Fields that would disappear",
      Object.entries(droppedFields).map(([path, total]) => `${plain(path)} (${documents(total)})`),
    ),
    ...samples.slice(0, MAX_SAMPLES).flatMap(describeSample),
  ].join("\n");
}

export function describePreview(preview: MigrationPreview, down = false): string {
  const { models, migrated, skipped, skipReasons } = preview;
  const described = Object.entries(models).map(([name, model]) => describeModel(name, model, down));
  if (skipReasons.lossy_revert)
    described.push(
      "With --allow-loss, those skipped as lossy_revert would be lowered and lose the values named.",
    );
  const ending = [
    ...(migrated + skipped > 0
      ? ["The steps ran on each examined document, so any side effects of theirs have happened."]
      : []),
    "This was a dry run: nothing was written.",
  ];
  return [...described, ending.join("\n")].join("\n\n");
}
