import { expect, it } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../../src/index.js";
import type { Context } from "./harness.js";

export function gate(context: Context) {
  it("names the documents that are outdated, ahead and unreadable", async () => {
    const { engine, collection } = context;
    const schema = z.object({ n: z.number() });
    const first = model(collection).schema(1, schema);
    const second = first.schema(2, schema, { migrate: (old) => old });
    const third = second.schema(3, schema, { migrate: (old) => old });
    for (const [key, release] of Object.entries({ old: first, current: second, new: third }))
      await createStore(engine, [release.build()])[collection]!.create(key, { n: 1 });
    await engine.put(collection, "garbled", { __v: [], n: 1 }, {});

    const store = createStore(context.other, [second.build()]);
    expect(await store.verifyMigration()).toMatchObject({
      models: { [collection]: { total: 4, outdated: 1, ahead: 1, unreadable: 1 } },
      documents: [
        { key: "garbled", state: "unreadable", field: "__v", reason: "invalid_version" },
        { key: "new", state: "ahead", version: 3, reason: "ahead_of_latest" },
        { key: "old", state: "outdated", version: 1, reason: "other_version" },
      ],
    });
    const { failures } = await store.getMigrationFailures({ includeUnreadable: true });
    expect(failures.map(({ key }) => key)).toEqual(["garbled", "new"]);
  });
}
