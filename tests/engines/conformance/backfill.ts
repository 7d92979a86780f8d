import { setTimeout } from "node:timers/promises";
import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { z } from "zod";
import { createStore, model } from "../../../src/index.js";
import { numbered } from "./helpers.js";

const first = model("account", { migration: "readonly" }).schema(
  1,
  z.object({ id: z.string(), steps: z.number(), edits: z.number() }),
);
const second = first
  .schema(2, z.object({ id: z.string(), steps: z.number(), edits: z.number(), slug: z.string() }), {
    migrate(old) {
      if (old.id === "bad") throw new Error("cannot migrate");
      return { ...old, steps: old.steps + 1, slug: `s-${old.id}` };
    },
  })
  .index({ name: "bySlug", value: "slug", unique: true });

export function backfill(context: Context) {
  it("upgrades each document once, with two callers and live writers", async () => {
    const { engine, other } = context;
    const keys = numbered(80);
    const old = createStore(engine, [first.build()]).account;
    await old.batchSet([...keys, "bad"].map((id) => ({ key: id, data: { id, steps: 0, edits: 0 } })));
    const [live, ...callers] = [engine, engine, other].map(
      (each) => createStore(each, [second.build()]).account,
    );
    const edited = keys.filter((_, n) => n % 4 === 1);
    const deleted = keys.filter((_, n) => n % 8 === 2);

    const options = { partitions: 2, pageSize: 10 };
    const { id: runId } = await live!.getOrCreateMigration(options);
    const work = async (caller: (typeof callers)[number]) => {
      for (;;) {
        const { status } = await caller.migrateNextPage({ ...options, runId });
        if (status === "completed") return;
        if (status === "busy") await setTimeout(20);
      }
    };
    const inTurn = async (some: string[], change: (key: string) => Promise<unknown>) => {
      for (const key of some) await change(key);
    };
    const edit = (key: string) => live!.update(key, ({ edits }) => ({ edits: edits + 1 }));
    await Promise.all([
      ...callers.map(work),
      inTurn(edited, edit),
      inTurn(edited.toReversed(), edit),
      inTurn(deleted, (key) => live!.delete(key)),
    ]);

    const expected = keys
      .filter((id) => !deleted.includes(id))
      .map((id) => ({ id, steps: 1, edits: edited.includes(id) ? 2 : 0, slug: `s-${id}` }));
    expect((await live!.query({ index: "bySlug" })).documents).toEqual(expected);
    expect((await live!.getMigrationFailures()).failures).toMatchObject([
      { key: "bad", reason: "migration_error" },
    ]);
    expect(await old.findByKey("bad")).toEqual({ id: "bad", steps: 0, edits: 0 });
    expect((await live!.verifyMigration()).models.account).toMatchObject({
      total: expected.length + 1,
      outdated: 1,
    });
    expect(await live!.getMigrationProgress()).toBeNull();
  });
}
