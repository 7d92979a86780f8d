import { expect, it } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../src/index.js";
import { describeWithService, type ServiceName } from "../support/services.js";
import { useTemporal } from "../support/temporal.js";
import type { Harness } from "./conformance/harness.js";
import { numbered } from "./conformance/helpers.js";

const first = model("order", { migration: "readonly" }).schema(
  1,
  z.object({ id: z.string(), steps: z.number() }),
);
const second = first
  .schema(2, z.object({ id: z.string(), steps: z.number(), slug: z.string() }), {
    migrate(old) {
      if (old.id === "bad") throw new Error("cannot migrate");
      return { ...old, steps: old.steps + 1, slug: `s-${old.id}` };
    },
  })
  .index({ name: "bySlug", value: "slug" });

/**
 * Proves that an engine finishes a backfill through Temporal at concurrency 2, with exact counts.
 *
 * @example
 * temporalBackfill("Postgres engine", { createPlace: createPostgresPlace }, "postgres");
 */
export function temporalBackfill(title: string, harness: Harness, ...services: ServiceName[]) {
  describeWithService(["temporal", ...services], title, () => {
    const createApplication = useTemporal();

    it("finishes a Temporal backfill at concurrency 2", async ({ onTestFinished }) => {
      const place = await harness.createPlace();
      // Clean-up runs in reverse, so the worker stops first.
      onTestFinished(() => place.destroy());
      const app = await createApplication();
      const keys = numbered(300);
      const old = createStore(place.engine(), [first.build()]);
      await old.order.batchSet([...keys, "bad"].map((id) => ({ key: id, data: { id, steps: 0 } })));
      const store = createStore(place.engine(), [second.build()]);
      await store.order.create("new", { id: "new", steps: 0, slug: "s-new" });
      await app.startWorker({ store });

      const run = await app.start({ target: { order: 2 }, concurrency: 2, pageSize: 50 });

      const result = await run.result();
      expect(result).toEqual({
        status: "completed",
        runId: expect.any(String) as string,
        migrated: 300,
        skipped: 1,
        skipReasons: { migration_error: 1 },
        remaining: 1,
      });
      expect((await store.order.query({ index: "bySlug", limit: 1000 })).documents).toEqual([
        ...keys.map((id) => ({ id, steps: 1, slug: `s-${id}` })),
        { id: "new", steps: 0, slug: "s-new" },
      ]);
      expect((await store.verifyMigration()).models.order?.versions).toEqual({ 1: 1, 2: 301 });
      expect(await store.getMigrationHistory()).toMatchObject([
        { id: result.runId, status: "completed", totals: { migrated: 300, skipped: 1 } },
      ]);
    });
  });
}
