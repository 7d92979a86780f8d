import { z } from "zod";
import { model } from "../../src/index.js";

export const COLLECTION = "order";
export const LATEST = 3;
export type Version = 1 | 2 | 3;

const schema = z.object({
  key: z.string(),
  shop: z.string(),
  code: z.string(),
  /** The journal's number for the write that made the document, and those of the updates since. */
  origin: z.int(),
  edits: z.array(z.int()),
  /** The versions that it has been through. A step that is missed or repeated shows here. */
  trail: z.array(z.int()),
});

export type Order = z.infer<typeof schema>;

export function trailTo(version: number) {
  return Array.from({ length: version }, (_, place) => place + 1);
}

/** The index entries of a document at the latest version, worked out without the model. */
export function entriesFor({ key, shop, code }: Order) {
  return [
    { name: "byShop", value: `shop ${shop}`, key, unique: false },
    { name: "byCode", value: code, key, unique: true },
    { name: "bySerial", value: `serial ${key}`, key, unique: true },
  ];
}

/** The model as one release has it. The last one changes an index's values, and adds a unique index. */
export function orderModel(version: Version, onStep?: (key: string) => Promise<void>) {
  const stepTo = (next: number) => ({
    async migrate(order: Order) {
      await onStep?.(order.key);
      return { ...order, trail: [...order.trail, next] };
    },
  });
  const byShop = { name: "byShop", value: "shop" } as const;
  const byCode = { name: "byCode", value: "code", unique: true } as const;
  const first = model(COLLECTION).schema(1, schema);
  if (version === 1) return first.index(byShop).index(byCode).build();
  const second = first.schema(2, schema, stepTo(2));
  if (version === 2) return second.index(byShop).index(byCode).build();
  return second
    .schema(3, schema, stepTo(3))
    .index({ name: "byShop", value: ({ shop }) => `shop ${shop}` })
    .index(byCode)
    .index({ name: "bySerial", value: ({ key }) => `serial ${key}`, unique: true })
    .build();
}
