import { afterEach, expect, it, vi } from "vitest";
import { type Database, type Request, resultOf } from "../../../src/engines/indexeddb/api.js";
import { numbered } from "../conformance/helpers.js";
import { seedOutdated, TWIN_KEYS } from "../gate-models.js";
import { createGlobalPlace, createIndexedDbPlace } from "./place.js";

const ENTRIES = "stopover_index_entries";

afterEach(() => void vi.unstubAllGlobals());

/** As other code of the site might. */
async function loseEntries(place: ReturnType<typeof createIndexedDbPlace>, key: string) {
  const database = await resultOf(place.factory.open("stopover") as Request<Database>);
  const entries = database
    .transaction([ENTRIES], "readwrite", { durability: "strict" })
    .objectStore(ENTRIES) as {
    getAllKeys(): Request<ArrayBuffer[]>;
    delete(key: ArrayBuffer): Request<void>;
  };
  for (const each of await resultOf(entries.getAllKeys()))
    if (new TextDecoder().decode(each).endsWith(`\0${key}`)) await resultOf(entries.delete(each));
  database.close();
}

it("counts and migrates twin keys", async () => {
  const store = await seedOutdated(createIndexedDbPlace().engine(), TWIN_KEYS);
  expect((await store.verifyMigration()).models.note).toMatchObject({ outdated: TWIN_KEYS.length });
  await store.migrateAll();
  expect(await store.note!.batchGet(TWIN_KEYS)).toEqual(TWIN_KEYS.map((words) => ({ words })));
});

it.for([createIndexedDbPlace, createGlobalPlace])(
  "refuses a row that has lost its stamp entry",
  async (createPlace) => {
    const place = createPlace();
    const store = await seedOutdated(place.engine(), ["first", ...numbered(220), "last"]);
    await loseEntries(place, "last");
    await expect(store.verifyMigration({ deep: true })).rejects.toThrow(`without their entry in ${ENTRIES}`);
    await loseEntries(place, "first");
    await expect(store.verifyMigration()).rejects.toThrow(`without their entry in ${ENTRIES}`);
    await expect(store.migrateAll()).rejects.toThrow(`without their entry in ${ENTRIES}`);
  },
);
