import { describe, expect, it, vi } from "vitest";
import { createStore, model } from "../../src/index.js";
import { ada, beforeNextWrite, oldAda, READS, refusal, userModel, usersWith, UserV1 } from "./fixtures.js";
import { minimalEngine } from "./minimal-engine.js";

const CONDITIONAL = { tokens: true, batchSetWithResult: true };

describe.each([
  ["no optional member", {}],
  ["tokens that it does not honour", { tokens: true }],
  ["only batchSetWithResult", CONDITIONAL],
])("an engine with %s", (_, extras) => {
  const open = () => usersWith(oldAda, {}, minimalEngine(extras));

  it("serves every data method", async () => {
    const { user } = await open();
    const bob = { first: "Bob", last: "Kahn", visits: 1 };
    await expect(user.create("ada", ada)).rejects.toEqual(refusal("DOCUMENT_ALREADY_EXISTS"));
    await expect(user.update("bob", {})).rejects.toEqual(refusal("DOCUMENT_NOT_FOUND"));
    await user.create("bob", { ...bob, visits: 0 });
    expect(await user.update("bob", ({ visits }) => ({ visits: visits + 1 }))).toEqual(bob);
    await user.batchSet([{ key: "copy", data: bob }]);
    expect(await user.batchGetOrdered(["ada", "none", "bob"])).toEqual([ada, null, bob]);
    const page = await user.query({ index: "byLast", limit: 2 });
    expect(page.documents).toEqual([bob, bob]);
    expect(await user.query({ index: "byLast", cursor: page.cursor })).toEqual({
      documents: [ada],
      cursor: null,
    });
    await user.delete("bob");
    await user.batchDelete(["ada", "copy"]);
    expect(await user.query({})).toEqual({ documents: [], cursor: null });
  });

  it.each(READS)("stores the upgrade on %s", async (_, read) => {
    const { user, stored } = await open();
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toEqual({ ...ada, __v: 2, __indexes: ["byLast"] });
  });

  it.each(READS)("leaves a document deleted during %s deleted", async (_, read) => {
    const { engine, user, stored } = await open();
    beforeNextWrite(engine, () => user.delete("ada"));
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toBeNull();
  });

  it("verifies by scanning, has no status, and names its missing migrator", async () => {
    const { user } = await open();
    expect(await user.verifyMigration()).toMatchObject({
      ok: false,
      models: { user: { total: 1, outdated: 1 } },
    });
    expect(await user.getMigrationStatus()).toBeNull();
    await expect(user.migrateAll()).rejects.toEqual(
      refusal("MISSING_MIGRATOR", "new DefaultMigrator(engine)"),
    );
  });

  it("cannot have a unique index", () => {
    const Unique = model("a")
      .schema(1, UserV1)
      .index({ name: "byName", value: "name", unique: true })
      .build();
    expect(() => createStore(minimalEngine(extras), [Unique])).toThrow(
      refusal("INVALID_CONFIG", "cannot enforce"),
    );
  });
});

it.each(READS)("batchSetWithResult alone keeps an update that lands during %s", async (_, read) => {
  const { engine, user } = await usersWith(oldAda, {}, minimalEngine(CONDITIONAL));
  beforeNextWrite(engine, () => user.update("ada", { visits: 5 }));
  await read(user);
  expect(await user.findByKey("ada")).toEqual({ ...ada, visits: 5 });
});

it("an engine gets no infinite limit, no undefined bound, and only strings and numbers", async () => {
  const engine = minimalEngine();
  const query = vi.spyOn(engine, "query");
  const last = { $gt: undefined, $lt: 5, $lte: true, $between: [new Date(0), 7n] } as const;
  await createStore(engine, [userModel()]).user.query({ where: { last }, limit: Infinity, cursor: null });
  expect(query.mock.calls[0]?.[1]).toStrictEqual({
    index: "byLast",
    filter: { value: { $lt: 5, $lte: "true", $between: ["1970-01-01T00:00:00.000Z", "7"] } },
  });
});
