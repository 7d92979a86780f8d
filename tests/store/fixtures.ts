import type { StandardSchemaV1 } from "@standard-schema/spec";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model, type ModelOptions, type QueryEngine } from "../../src/index.js";
import { oldAda, userModel } from "../model/fixtures.js";

export * from "../model/fixtures.js";

/** A store of users in which the key "ada" holds `doc`. */
export async function usersWith(
  doc: unknown = oldAda,
  options?: ModelOptions,
  engine: QueryEngine = memoryEngine(),
) {
  await engine.put("user", "ada", doc, { byLast: "Lovelace" });
  const { user } = createStore(engine, [userModel(options)]);
  return { engine, user, stored: () => engine.get("user", "ada") };
}

export type Users = Awaited<ReturnType<typeof usersWith>>["user"];

/** Each read method, as a way to read the key "ada". */
export const READS: [string, (user: Users) => Promise<unknown>][] = [
  ["findByKey", (user) => user.findByKey("ada")],
  ["batchGet", async (user) => (await user.batchGet(["ada"]))[0] ?? null],
  ["batchGetOrdered", async (user) => (await user.batchGetOrdered(["ada"]))[0]],
  ["query", async (user) => (await user.query({})).documents[0] ?? null],
  ["where", async (user) => (await user.query({ where: { last: "Lovelace" } })).documents[0] ?? null],
];

/** Runs `interfere` once, just before the engine's next write of the kind that follows a read. */
export function beforeNextWrite(engine: QueryEngine, interfere: () => Promise<unknown>) {
  let pending: typeof interfere | undefined = interfere;
  for (const method of ["update", "batchSet", "batchSetWithResult"] as const) {
    const write = engine[method] as ((...args: unknown[]) => Promise<unknown>) | undefined;
    if (!write) continue;
    Object.assign(engine, {
      async [method](...args: unknown[]) {
        const once = pending;
        pending = undefined;
        await once?.();
        return write(...args);
      },
    });
  }
}

/** A model of one version on a new engine. */
export function thingsOf(schema: StandardSchemaV1) {
  const engine = memoryEngine();
  return { engine, thing: createStore(engine, [model("thing").schema(1, schema).build()]).thing };
}
