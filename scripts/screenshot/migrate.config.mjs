// A made-up shop in memory, with one model migrated and one still to go.
import { createStore, model } from "stopover";
import { memoryEngine } from "stopover/engines/memory";
import { z } from "zod";

const order = model("order").schema(1, z.object({ total: z.string() }));
const customer = model("customer").schema(1, z.object({ name: z.string() }));
const Customer = customer
  .schema(2, z.object({ names: z.array(z.string()) }), {
    migrate: ({ name }) => ({ names: name.split(" ") }),
  })
  .build();
const Order = order
  .schema(2, z.object({ cents: z.int() }), {
    migrate({ total }) {
      if (Number.isNaN(Number(total))) throw new Error(`The total "${total}" is not an amount`);
      return { cents: Math.round(Number(total) * 100) };
    },
  })
  .build();

const many = (length, prefix, dataOf) =>
  Array.from({ length }, (_, at) => ({ key: `${prefix}-${10_000 + at}`, data: dataOf(at) }));

const engine = memoryEngine();
const old = createStore(engine, [order.build(), customer.build()]);
await old.customer.batchSet(many(3200, "cus", (at) => ({ name: `Customer ${at}` })));
await old.order.batchSet(
  many(40_000, "ord", (at) => ({ total: { 412: "12,50", 1730: "free" }[at] ?? "19.90" })),
);
const store = createStore(engine, [Order, Customer]);
await store.customer.migrateAll();

export default { name: "shop", store, backfill: { concurrency: 3, maxDocsPerSecond: 600 } };
