import { z } from "zod";
import type { Engine } from "../../src/engines/index.js";
import { createStore, model } from "../../src/index.js";

/** Stores documents at version 1, and gives a store whose target is version 2. */
export async function seedOutdated(engine: Engine, keys: string[], name = "note") {
  const first = model(name).schema(1, z.object({ text: z.string() }));
  await createStore(engine, [first.build()])[name]!.batchSet(
    keys.map((key) => ({ key, data: { text: key } })),
  );
  return upgradingStore(engine, name);
}

export function upgradingStore(engine: Engine, name = "note") {
  const second = model(name)
    .schema(1, z.object({ text: z.string() }))
    .schema(2, z.object({ words: z.string() }), { migrate: ({ text }) => ({ words: text }) });
  return createStore(engine, [second.build()]);
}

/** Keys that some database takes for one, by case, accent, padding, escape or a long common start. */
export const TWIN_KEYS = [
  ...["a", "A", "a ", "\u00e9", "e\u0301", "1", "1.0", "a/b", "a~sb", ".", "~."],
  ...["x", "y"].map((last) => "/".repeat(499) + last),
];
