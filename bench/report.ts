export interface Options {
  /** The size of the standard workload. The other sizes follow from it. */
  documents: number;
  rounds: number;
  /** Where to write the chart, if anywhere. */
  chart?: string;
}

/** One part of the benchmark. It resolves to its results as Markdown. */
export type Measure = (options: Options) => Promise<string>;

export function percentile(values: readonly number[], share: number): number {
  if (values.length === 0) throw new Error("Nothing was measured. Run the benchmark with more documents.");
  return values.toSorted((a, b) => a - b)[
    Math.min(values.length - 1, Math.floor(values.length * share))
  ] as number;
}

/** Runs `round` again and again, and gives each figure's median. A round has all sides, so drift hits them alike. */
export async function medians<TName extends string>(
  rounds: number,
  round: () => Promise<Record<TName, number>>,
): Promise<Record<TName, number>> {
  const results: Record<TName, number>[] = [];
  while (results.length < rounds) results.push(await round());
  const names = Object.keys(results[0] ?? {}) as TName[];
  const medianOf = (name: TName): number =>
    percentile(
      results.map((result) => result[name]),
      0.5,
    );
  return Object.fromEntries(names.map((name) => [name, medianOf(name)])) as Record<TName, number>;
}

/** To three significant digits. */
export function figure(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

export function ratio(value: number, base: number): string {
  return (value / base).toFixed(2);
}

export function table(header: string[], rows: (string | number)[][]): string {
  const line = (cells: (string | number)[]): string =>
    `| ${cells.map((cell) => (typeof cell === "number" ? figure(cell) : cell)).join(" | ")} |`;
  return [header, header.map((_, column) => (column === 0 ? "---" : "--:")), ...rows].map(line).join("\n");
}
