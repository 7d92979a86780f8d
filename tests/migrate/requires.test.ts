import { expect, it } from "vitest";
import { createFolder, refusal } from "./folder.js";
import { createOrders } from "./orders.js";

it("holds a file until no document is stored below the version", async () => {
  const { store } = await createOrders(3);
  const { migrator, add, write, script, journal, hooks } = createFolder({ store: () => store });
  add("1", "3");
  write({ "2.mjs": script("2", "export const requires = { order: 2 };") });
  await expect(migrator.latest()).rejects.toMatchObject(
    refusal(
      "REQUIREMENT_NOT_MET",
      /^2 requires "order" at version 2, and 3 documents are.*`stopover backfill order`/,
    ),
  );
  expect(journal).toEqual(["up 1"]);
  await store.order.migrateAll();
  hooks["up 2"] = (context) => expect(context.store).toBe(store);
  expect(await migrator.latest()).toEqual(["2", "3"]);
});

it("is met by outdated documents that are not below it", async () => {
  const { migrator, write, script } = createFolder({ store: (await createOrders(3)).store });
  write({ "1.mjs": script("1", "export const requires = { order: 1 };") });
  expect(await migrator.latest()).toEqual(["1"]);
});

it.each([
  ["{ ordr: 2 }", /unknown model "ordr"\. Did you mean "order"/],
  ["{ order: 3 }", /this code stores it at version 2/],
])("refuses %s before any file runs", async (requires, message) => {
  const { migrator, add, write, script, journal } = createFolder({ store: (await createOrders(0)).store });
  add("1");
  write({ "2.mjs": script("2", `export const requires = ${requires};`) });
  await expect(migrator.latest()).rejects.toMatchObject(refusal("INVALID_MIGRATION_FILE", message));
  expect(journal).toEqual([]);
});
