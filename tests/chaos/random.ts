import { createHash } from "node:crypto";

export type Random = ReturnType<typeof createRandom>;

/** The same choices for the same seed. Each user has a stream of its own, so timing does not mix them. */
export function createRandom(seed: string) {
  let draws = 0;
  const below = (bound: number) =>
    createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() % bound;
  return {
    below,
    pick: <T>(choices: readonly T[]) => choices[below(choices.length)] as T,
    shuffle<T>(items: readonly T[]) {
      const rest = [...items];
      return items.flatMap(() => rest.splice(below(rest.length), 1));
    },
  };
}
