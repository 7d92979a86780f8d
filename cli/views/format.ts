import { stripVTControlCharacters } from "node:util";
import Table from "cli-table3";
import picocolors from "picocolors";
import prettyMilliseconds from "pretty-ms";
import type { MigrationSkipReasons } from "../../src/backfill/types.js";

// picocolors also turns colour on for CI=true, which would put escape codes in piped output.
function colorsFor({ isTTY = false }: { isTTY?: boolean }): ReturnType<typeof picocolors.createColors> {
  return picocolors.createColors(isTTY && picocolors.isColorSupported);
}

export const colors = colorsFor(process.stdout);
export const stderrColors = colorsFor(process.stderr);

export function count(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

/** `1 document`, `2 documents`. */
export function documents(value: number): string {
  return `${count(value)} document${value === 1 ? "" : "s"}`;
}

export function duration(ms: number): string {
  return prettyMilliseconds(Math.max(ms, 0), { unitCount: 2, secondsDecimalDigits: ms < 10_000 ? 1 : 0 });
}

export function ago(time: number): string {
  return `${duration(Date.now() - time)} ago`;
}

export function skipReasons(reasons: MigrationSkipReasons): string {
  return Object.entries(reasons)
    .map(([reason, skipped]) => `${count(skipped)} ${reason}`)
    .join(", ");
}

const COLUMN_GAP = 2;

const NO_BORDERS = Object.fromEntries(
  "top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid middle"
    .split(" ")
    .map((part) => [part, ""]),
);

type Row = (string | number)[];

/** In characters. A pipe has no limit, and some terminals report none. */
export function widthOf(stream: NodeJS.WriteStream): number {
  return (stream.isTTY && stream.columns) || Infinity;
}

/**
 * Aligned columns, or a paragraph for each row where the terminal is too narrow for those.
 * Numbers go to the right; text must already be safe for a terminal.
 */
export function table(head: string[], rows: Row[], width = widthOf(process.stdout)): string {
  const result = new Table({
    head: head.map(colors.dim),
    chars: NO_BORDERS,
    colAligns: head.map((_, column) => (typeof rows[0]?.[column] === "number" ? "right" : "left")),
    style: { head: [], border: [], "padding-left": 0, "padding-right": COLUMN_GAP },
  });
  const cells = rows.map((row) => row.map((cell) => (typeof cell === "number" ? count(cell) : cell)));
  result.push(...cells);
  const aligned = result.toString();
  const [headLine = ""] = aligned.split("\n", 1);
  if (stripVTControlCharacters(headLine).length - COLUMN_GAP <= width) return aligned.replace(/ +$/gm, "");
  return cells
    .map(([first = "", ...rest]) => {
      const pairs = rest.flatMap((cell, at) =>
        cell === "" ? [] : [`${head[at + 1]?.toLowerCase()} ${cell}`],
      );
      const lines = fillLines(pairs, width - 2).map((line) => `  ${line}`);
      return [`${colors.dim(head[0])} ${colors.bold(first)}`, ...lines].join("\n");
    })
    .join("\n");
}

/** A list with commas, in lines that break only between its items. */
export function fillLines(items: string[], width: number): string[] {
  const lines: string[] = [];
  for (const [at, item] of items.entries()) {
    const text = at < items.length - 1 ? `${item},` : item;
    const last = lines.at(-1);
    if (last !== undefined && last.length + 1 + text.length <= width)
      lines[lines.length - 1] = `${last} ${text}`;
    else lines.push(text);
  }
  return lines;
}
