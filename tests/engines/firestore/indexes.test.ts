import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { describeWithService } from "../../support/services.js";
import { item } from "../conformance/helpers.js";
import { seedOutdated } from "../gate-models.js";
import { watchedPlace } from "./place.js";
import type { Json } from "./requests.js";

describeWithService("firestore", "Firestore without automatic indexes", () => {
  it("needs exactly the indexes that the page lists", async () => {
    const { engine, db, measure } = await watchedPlace();
    const store = await seedOutdated(engine, ["a", "b"]);
    await db.put(item("a", { by_shop: "x" }));
    const { sent } = await measure(async () => {
      await store.migrateAll();
      await store.verifyMigration({ deep: true });
      for (const sort of ["asc", "desc"] as const)
        for (const index of [undefined, "by_shop"]) await db.query({ index, sort });
    });
    const needed = sent.flatMap(({ body }) => {
      const query = ((body.structuredAggregationQuery ?? body) as Json).structuredQuery as Json | undefined;
      const orders = (query?.orderBy ?? []) as { field: { fieldPath: string }; direction: string }[];
      return orders.map(({ field, direction }) => `${field.fieldPath} ${direction}`);
    });
    const page = readFileSync(new URL("../../../docs/engines/firestore.md", import.meta.url), "utf8");
    const listed = Array.from(
      page.matchAll(/^\| `(\S+)` +\| (Ascending|Descending)/gm),
      ([, field, order]) => `${field!.replace("<name>", "by_5fshop")} ${order!.toUpperCase()}`,
    );
    expect([...new Set(needed)].sort()).toEqual(listed.sort());
  });
});
