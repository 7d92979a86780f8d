import Table from "cli-table3";
import picocolors from "picocolors";
import prettyMilliseconds from "pretty-ms";
import type { MigrationSkipReasons } from "../../src/backfill/types.js";

// picocolors also turns colour on for CI=true, which would put escape codes in piped output.
function colorsFor(stream: NodeJS.WriteStream): ReturnType<typeof picocolors.createColors> {
  return picocolors.createColors(stream.isTTY && picocolors.isColorSupported);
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

const NO_BORDERS = Object.fromEntries(
  "top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid middle"
    .split(" ")
    .map((part) => [part, ""]),
);

/** Aligned columns. Numbers go to the right; text must already be safe for a terminal. */
export function table(head: string[], rows: (string | number)[][]): string {
  const result = new Table({
    head: head.map(colors.dim),
    chars: NO_BORDERS,
    colAligns: head.map((_, column) => (typeof rows[0]?.[column] === "number" ? "right" : "left")),
    style: { head: [], border: [], "padding-left": 0, "padding-right": 2 },
  });
  result.push(...rows.map((row) => row.map((cell) => (typeof cell === "number" ? count(cell) : cell))));
  return result.toString().replace(/ +$/gm, "");
}
