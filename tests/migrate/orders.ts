import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";

const first = model("order").schema(1, z.object({ total: z.number() }));

/** A store at version 2 with `count` orders stored at version 1. A negative total cannot be migrated. */
export async function createOrders(count: number) {
  const engine = memoryEngine();
  const old = createStore(engine, [first.build()]);
  await old.order.batchSet(
    Array.from({ length: count }, (_, total) => ({ key: `o${total}`, data: { total } })),
  );
  const second = first.schema(2, z.object({ cents: z.number().min(0) }), {
    migrate: ({ total }) => ({ cents: total * 100 }),
  });
  return { old, store: createStore(engine, [second.build()]) };
}
