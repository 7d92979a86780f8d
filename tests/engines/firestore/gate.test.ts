import { FieldValue } from "@google-cloud/firestore";
import { expect, it } from "vitest";
import { STATUS } from "../../../src/engines/firestore/client.js";
import { describeWithService } from "../../support/services.js";
import { seedOutdated, TWIN_KEYS, upgradingStore } from "../gate-models.js";
import { watchedPlace } from "./place.js";
import { failWith, type Fault, type Json } from "./requests.js";

const ROWS = "stopover_documents/note/stopover_rows";

describeWithService("firestore", "The gate on Firestore", () => {
  it("counts and migrates twin keys, by values that an index does not truncate", async () => {
    const { place, engine } = await watchedPlace();
    const store = await seedOutdated(engine, TWIN_KEYS);
    expect((await store.verifyMigration()).models.note).toMatchObject({ outdated: TWIN_KEYS.length });
    await store.migrateAll({ pageSize: 1 });
    expect(await store.verifyMigration()).toMatchObject({
      ok: true,
      models: { note: { total: TWIN_KEYS.length } },
    });
    const longest = "\u{1F600}".repeat(125);
    await engine.put("note", longest, {}, { i: longest });
    const { key, stamp, index } = (await place.database.doc(`${ROWS}/${longest}`).get()).data() as Json;
    for (const text of [key, stamp, ...Object.values(index as Json)] as string[])
      expect(Buffer.byteLength(text)).toBeLessThan(1500);
  });

  it.for([FieldValue.delete(), 1])(
    "refuses a document that another program has left without a stamp",
    async (stamp) => {
      const { place, engine } = await watchedPlace();
      const store = await seedOutdated(engine, ["a"]);
      await place.database.doc(`${ROWS}/a`).update({ stamp });
      await expect(store.verifyMigration()).rejects.toThrow("1 of the Firestore documents");
      await expect(store.migrateAll()).rejects.toThrow("have no stamp field");
    },
  );

  it("does not take a delete between its two counts for a missing stamp", async () => {
    const { engine, pending } = await watchedPlace();
    const store = await seedOutdated(engine, ["a", "b"]);
    pending.runAggregationQuery = [(send) => send(), (send) => store.note!.delete("a").then(send)];
    expect((await store.verifyMigration()).models.note).toMatchObject({ total: 1 });
  });

  it("refuses when the stamp is exempt from indexing", async () => {
    const { engine, pending } = await watchedPlace();
    const store = await seedOutdated(engine, ["a"]);
    const exempt = failWith(STATUS.failedPrecondition, "The query requires a COLLECTION_ASC index");
    pending.runAggregationQuery = Array<Fault>(10).fill(exempt);
    await expect(store.verifyMigration()).rejects.toThrow("Exempt no field of stopover_rows");
  });

  it("lists the other root collections", async () => {
    const { place, engine } = await watchedPlace();
    await seedOutdated(engine, ["a"], "other");
    await place.database.doc("notes/a").set({ text: "a" });
    expect(await engine.migration.tableNames()).toEqual(["notes"]);
    place.database.listCollections = () =>
      failWith(STATUS.permissionDenied)(() => Promise.resolve()) as never;
    expect((await upgradingStore(engine).verifyMigration()).models.note).toMatchObject({ total: 0 });
  });
});
