import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model, type QueryEngine } from "../../src/index.js";

const v1 = z.object({ shop: z.string(), code: z.string(), total: z.string(), fax: z.string() });
const v2 = v1.omit({ total: true }).extend({ cents: z.int(), currency: z.string() });
const v3 = v2.omit({ shop: true, fax: true }).extend({ seller: z.string() });

const first = (writeVersion?: number) =>
  model("order", { writeVersion })
    .schema(1, v1)
    .index({ name: "byShop", value: "shop" })
    .index({ name: "byCode", value: "code", unique: true })
    .index("totals", { name: ({ shop }) => `${shop}#totals`, value: "total" });

/** Converts `total`, and adds `currency`. Its revert is async. */
const second = (writeVersion?: number) =>
  first(writeVersion)
    .schema(2, v2, {
      migrate: ({ total, ...rest }) => ({ ...rest, cents: Math.round(Number(total) * 100), currency: "EUR" }),
      async revert({ cents, currency: _, ...rest }) {
        await new Promise(setImmediate);
        return { ...rest, total: (cents / 100).toFixed(2) };
      },
    })
    .index({ name: "byShop", value: "shop" });

/** Renames `shop`, and drops `fax`. */
const third = (writeVersion?: number) =>
  second(writeVersion)
    .schema(3, v3, {
      migrate: ({ shop, fax: _, ...rest }) => ({ ...rest, seller: shop }),
      revert: ({ seller, ...rest }) => ({ ...rest, shop: seller, fax: "" }),
    })
    .index({ name: "byShop", value: "seller" })
    .index("prices", { name: ({ seller }) => `${seller}#prices`, value: "cents" });

export const oldOrder = (code: string) => ({ shop: "north", code, total: "9.99", fax: "555" });
export const newOrder = (code: string, currency = "EUR") => ({ seller: "north", code, cents: 999, currency });

/** One database, as each release of the application sees it. */
export function createReleases(engine: QueryEngine = memoryEngine()) {
  return {
    engine,
    v1: createStore(engine, [first().build()]),
    v2: createStore(engine, [second().build()]),
    v3: (writeVersion?: number) => createStore(engine, [third(writeVersion).build()]),
    versionOf: async (key: string) => ((await engine.get("order", key)) as { __v: number }).__v,
  };
}
