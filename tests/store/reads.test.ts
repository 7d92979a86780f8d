import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { ada, beforeNextWrite, oldAda, READS, usersWith, UserV1 } from "./fixtures.js";

const UNREADABLE = [
  ["invalid_version", { ...ada, __v: false }],
  ["ahead_of_latest", { ...ada, __v: 3 }],
  ["migration_error", { name: "broken" }],
  ["validation_error", { __v: 2 }],
] as const;

describe.each(READS)("%s", (_, read) => {
  it("stores the upgrade in lazy mode, once", async () => {
    const onBeforePut = vi.fn();
    const { user, stored } = await usersWith(oldAda, {}, memoryEngine({ onBeforePut }));
    onBeforePut.mockClear();
    expect([await read(user), await read(user)]).toStrictEqual([ada, ada]);
    expect(await stored()).toEqual({ ...ada, __v: 2, __indexes: ["byLast"] });
    expect(onBeforePut).toHaveBeenCalledOnce();
    expect((await user.verifyMigration()).ok).toBe(true);
  });

  it.each(["readonly", "eager"] as const)("upgrades in memory only in %s mode", async (migration) => {
    const { user, stored } = await usersWith(oldAda, { migration });
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toEqual(oldAda);
  });

  it("does not write back for other indexes", async () => {
    const doc = { ...ada, __v: 2, __indexes: ["former"] };
    const { user, stored } = await usersWith(doc);
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toEqual(doc);
  });

  it("keeps an update that lands before its write-back", async () => {
    const { engine, user, stored } = await usersWith();
    beforeNextWrite(engine, () => user.update("ada", { visits: 5 }));
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toMatchObject({ visits: 5 });
  });

  it("leaves deleted what is deleted before its write-back", async () => {
    const { engine, user, stored } = await usersWith();
    beforeNextWrite(engine, () => user.delete("ada"));
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toBeNull();
  });

  it("keeps a document that is deleted and created again before its write-back", async () => {
    const { engine, user, stored } = await usersWith();
    beforeNextWrite(engine, async () => {
      await user.delete("ada");
      await engine.put("user", "ada", { name: "Ada Byron" }, {});
    });
    await read(user);
    expect(await stored()).toEqual({ name: "Ada Byron" });
  });

  it("survives a write-back that fails", async () => {
    const { engine, user, stored } = await usersWith();
    beforeNextWrite(engine, () => Promise.reject(new Error("disk full")));
    expect(await read(user)).toEqual(ada);
    expect(await stored()).toEqual(oldAda);
  });

  it("reads an upgrade that cannot be stored", async () => {
    const doc = { name: `Ada ${"L".repeat(501)}` };
    const { user, stored } = await usersWith(doc);
    expect(await read(user)).toMatchObject({ first: "Ada" });
    expect(await stored()).toEqual(doc);
  });

  it("hands out a value that the caller may change", async () => {
    const { user } = await usersWith();
    for (let reads = 0; reads < 2; reads++) Object.assign((await read(user)) as object, { visits: 9 });
    expect(await read(user)).toEqual(ada);
  });

  it.each(UNREADABLE)("leaves out a document with %s, or throws on request", async (reason, doc) => {
    const { user, stored } = await usersWith(doc);
    expect(await read(user)).toBeNull();
    expect(await stored()).toEqual(doc);
    await expect(read((await usersWith(doc, { migrationErrors: "throw" })).user)).rejects.toMatchObject({
      code: "MIGRATION_PROJECTION_FAILED",
      model: "user",
      key: "ada",
      reason,
      cause: expect.any(Error),
    });
  });
});

it("one upgrade that breaks a unique index does not hold back the others", async () => {
  const engine = memoryEngine();
  const Lower = model("user")
    .schema(1, UserV1)
    .schema(2, UserV1, { migrate: ({ name }) => ({ name: name.toLowerCase() }) })
    .index({ name: "byName", value: "name", unique: true })
    .build();
  for (const name of ["ADA", "Ada", "Bob"]) await engine.put("user", name, { name }, {});
  const { user } = createStore(engine, [Lower]);
  expect((await user.query({})).documents).toHaveLength(3);
  expect((await user.query({ index: "byName" })).documents).toEqual([{ name: "ada" }, { name: "bob" }]);
});

it("a read does not store an upgrade that the schema would change again", async () => {
  const engine = memoryEngine();
  const Doubling = model("a")
    .schema(1, z.object({ n: z.number() }))
    .schema(2, z.object({ n: z.number().transform((n) => n * 2) }), { migrate: (old) => old })
    .build();
  await engine.put("a", "k", { n: 1 }, {});
  const { a } = createStore(engine, [Doubling]);
  expect([await a.findByKey("k"), await a.findByKey("k")]).toEqual([{ n: 2 }, { n: 2 }]);
});
