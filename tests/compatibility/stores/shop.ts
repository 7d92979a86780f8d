// The application whose data is recorded: three releases of three models.
import { z } from "zod";
import { createStore, encodeNumericIndexValue, model, type QueryEngine } from "../../../src/index.js";

const shape = z.object({
  id: z.string(),
  /** The versions whose steps it has been through. */
  steps: z.array(z.int()),
  shop: z.string().optional(),
  code: z.string().optional(),
  cents: z.int().optional(),
  value: z.unknown().optional(),
});

export type Doc = z.infer<typeof shape>;
export type ModelName = "customer" | "order" | "sample";

export const LATEST = 3;
export const MODELS: ModelName[] = ["customer", "order", "sample"];

/** The step to version 3 throws for the first, and gives an invalid result for the second. */
export const BAD_ORDERS = ["o02", "o15"];

const SAMPLES: Record<string, unknown> = {
  "json/values": [null, true, false, 0, -1.5, 1e300, 2 ** 53 - 1, "", [], {}, { a: [{ b: [1] }] }],
  __text__: 'quote " backslash \\ line\n nul \0 é 😀 \u2028 lone \ud800',
  ".dates": [new Date(0), new Date("2024-02-29T12:34:56.789Z"), new Date(-8.64e12)],
  "big ints ~": [0n, -(2n ** 63n), 2n ** 62n],
  "{huge}#int": 10n ** 30n,
  bytes$: new Uint8Array([0, 1, 127, 128, 255]),
  "Buffer'": Buffer.from([255, 0, 254]),
  "tags\\": { $date: "not a date", $$bigint: 1, "a.b": 2, "": 3 },
  // Past what IndexedDB keeps inside a row.
  "\uffee large": "0123456789".repeat(420),
  "😀 after it in UTF-8": { deep: [[[{ date: new Date(1), count: 1n }]]] },
};

/** In the sparse order that DynamoDB and Firestore keep of one key in 512. */
const SAMPLED_KEY = "o16-1153";

function order(id: string, place: number) {
  const data = { shop: place % 2 ? "north" : "søuth/#", code: `#${id}/.`, cents: 100 * place - 750 };
  return { id, release: place >= 17 ? 3 : place % 4 === 3 ? 2 : 1, data };
}

const ORDER_KEYS = Array.from({ length: 18 }, (_, place) => `o${String(place + 1).padStart(2, "0")}`);

/** Every document, with the release that created it, in the order of the keys' UTF-8. */
export const DOCUMENTS: Record<ModelName, { id: string; release: number; data: object }[]> = {
  customer: ["ada", "bo", "cy"].map((id) => ({ id, release: 1, data: { code: `${id}@example.com` } })),
  order: ORDER_KEYS.toSpliced(16, 0, SAMPLED_KEY).map(order),
  sample: Object.entries(SAMPLES)
    .map(([id, value]) => ({ id, release: 1, data: { value } }))
    .sort((a, b) => Buffer.compare(Buffer.from(a.id), Buffer.from(b.id))),
};

/** A model's documents after each step up to `version`, applied once. */
export function expectedAt(name: ModelName, version = LATEST): Doc[] {
  return DOCUMENTS[name].map(({ id, release, data }) => ({
    id,
    steps: [2, 3].filter((step) => step > release && step <= version),
    ...data,
  }));
}

export interface Code {
  /** Called in each step to version 3, which it may hold up. */
  onStep?(id: string): unknown;
  /** The bad orders migrate too. */
  isFixed?: boolean;
}

function declare(name: ModelName, release: number, { onStep, isFixed }: Code) {
  // Read-only, so that reading does not do the backfill's work.
  let declared = model(name as "order", { migration: "readonly" }).schema(1, shape);
  for (let version = 2; version <= release; version++) {
    declared = declared.schema(version, shape, {
      async migrate(doc) {
        const bad = version === LATEST && !isFixed ? BAD_ORDERS.indexOf(doc.id) : -1;
        if (version === LATEST) await onStep?.(doc.id);
        if (bad === 0) throw new Error("This order cannot be migrated.");
        return { ...doc, steps: [...doc.steps, version], ...(bad === 1 && { cents: 0.5 }) };
      },
    });
  }
  if (name === "sample") return declared.build();
  const indexed = declared.index({ name: "by.code", value: "code", unique: true });
  if (name === "customer") return indexed.build();
  const byShop = indexed
    .index({ name: "byShop", value: "shop" })
    .index("ofShop", { name: (doc) => `${doc.shop}#orders`, value: "id" });
  if (release < LATEST) return byShop.build();
  return byShop.index({ name: "byCents", value: (doc) => encodeNumericIndexValue(doc.cents!) }).build();
}

export function storeOf(engine: QueryEngine, release: number, code: Code = {}) {
  const store = createStore(
    engine,
    MODELS.map((name) => declare(name, release, code)),
  );
  return store as typeof store & Record<ModelName, typeof store.order>;
}

export type Store = ReturnType<typeof storeOf>;
