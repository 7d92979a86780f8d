import { medians } from "./report.js";

const BLOCKS = 10;

/** The mean milliseconds of a call on each side. The sides take turns in blocks, after a round that warms them. */
export async function timeCalls<TSide extends string>(
  sides: Record<TSide, (count: number) => Promise<unknown>>,
  calls: number,
  rounds: number,
): Promise<Record<TSide, number>> {
  const names = Object.keys(sides) as TSide[];
  const size = Math.ceil(calls / BLOCKS);
  const round = async (): Promise<Record<TSide, number>> => {
    const means = Object.fromEntries(names.map((name) => [name, 0])) as Record<TSide, number>;
    for (let block = 0; block < BLOCKS; block++) {
      for (const name of names) {
        const startedAt = performance.now();
        for (let call = 0; call < size; call++) await sides[name](block * size + call);
        means[name] += (performance.now() - startedAt) / (size * BLOCKS);
      }
    }
    return means;
  };
  await round();
  return medians(rounds, round);
}
