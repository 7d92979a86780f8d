import { expect } from "vitest";
import { z } from "zod";
import type { Engine } from "../../../src/engines/index.js";
import { createStore, model } from "../../../src/index.js";
import { refusal } from "../conformance/helpers.js";

const shape = z.object({ id: z.string(), steps: z.number() });
const first = model("c", { migration: "readonly" }).schema(1, shape);
const second = first
  .schema(2, shape, { migrate: (old) => ({ ...old, steps: old.steps + 1 }) })
  .index({ name: "byId", value: "id", unique: true });

/** Writes documents as the older code does. */
export function putOld(engine: Engine, ...keys: string[]) {
  return createStore(engine, [first.build()]).c.batchSet(
    keys.map((id) => ({ key: id, data: { id, steps: 0 } })),
  );
}

/** The model "c" as the newer code has it. */
export function newer(engine: Engine) {
  return createStore(engine, [second.build()]).c;
}

/** Neither the gate nor a backfill may give a verdict. */
export async function expectRefused(engine: Engine, cause: string, code = "INVALID_CONFIG") {
  expect((await refusal(newer(engine).verifyMigration(), code)).message).toContain(cause);
  expect((await refusal(newer(engine).migrateAll(), code)).message).toContain(cause);
}

export async function expectVerdict(engine: Engine, total: number, outdated: number) {
  expect(await newer(engine).verifyMigration()).toMatchObject({
    ok: outdated === 0,
    models: { c: { total, outdated } },
  });
}
