import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { ConcurrentWriteError, createStore } from "../../src/index.js";
import {
  ada,
  beforeNextWrite,
  oldAda,
  refusal,
  thingsOf,
  untyped,
  userModel,
  usersWith,
} from "./fixtures.js";

const increment = ({ visits }: typeof ada) => ({ visits: visits + 1 });

describe("update", () => {
  it.each(["lazy", "readonly", "eager"] as const)(
    "merges onto the upgraded document in %s mode",
    async (migration) => {
      const { user, stored } = await usersWith(oldAda, { migration });
      expect(await user.update("ada", { last: "King" })).toEqual({ ...ada, last: "King" });
      expect(await stored()).toEqual({ ...ada, last: "King", __v: 2, __indexes: ["byLast"] });
      expect((await user.query({ where: { last: "King" } })).documents).toHaveLength(1);
      expect((await user.query({ where: { last: "Lovelace" } })).documents).toEqual([]);
    },
  );

  it("merges shallowly, and removes a field that is set to undefined", async () => {
    const { thing } = thingsOf(z.looseObject({}));
    await thing.create("k", { nested: { a: 1 }, gone: 1, kept: 1 });
    expect(await thing.update("k", { nested: { b: 2 }, gone: undefined })).toStrictEqual({
      nested: { b: 2 },
      kept: 1,
    });
  });

  it("applies the patch as it was when it was handed over", async () => {
    const { user } = await usersWith();
    const patch = { visits: 1 };
    const updating = user.update("ada", patch);
    patch.visits = 2;
    expect(await updating).toEqual({ ...ada, visits: 1 });
  });

  it("takes a sync or async function", async () => {
    const { user } = await usersWith();
    await user.update("ada", increment);
    expect(await user.update("ada", async (current) => increment(current))).toEqual({ ...ada, visits: 2 });
  });

  it.each([
    ["VALIDATION_FAILED", "visits: ", { visits: "many" }],
    ["VALIDATION_FAILED", "reserved", { __v: 1 }],
    ["INVALID_ARGUMENT", "not null", null],
    ["INVALID_ARGUMENT", "not an array", []],
    ["INVALID_ARGUMENT", "not an instance of Map", new Map()],
    ["INVALID_ARGUMENT", "not undefined", () => undefined],
  ])("changes nothing on %s: %s", async (code, message, patch) => {
    const { user, stored } = await usersWith();
    await expect(user.update("ada", untyped(patch))).rejects.toEqual(refusal(code, message));
    expect(await stored()).toEqual(oldAda);
  });

  it("passes on what the function throws, without a retry", async () => {
    const { user } = await usersWith();
    const error = new ConcurrentWriteError("other", "key");
    const patch = vi.fn(() => Promise.reject(error));
    await expect(user.update("ada", patch)).rejects.toBe(error);
    expect(patch).toHaveBeenCalledOnce();
  });
});

describe("update among other writers", () => {
  it("loses none of 100 increments from two stores", async () => {
    const { engine, user } = await usersWith();
    const other = createStore(engine, [userModel()]).user;
    const results = await Promise.all(
      Array.from({ length: 100 }, (_, n) => (n % 2 ? user : other).update("ada", increment)),
    );
    expect(new Set(results.map(({ visits }) => visits)).size).toBe(100);
    expect(await user.findByKey("ada")).toEqual({ ...ada, visits: 100 });
  });

  it("keeps another writer's field", async () => {
    const { engine, user } = await usersWith();
    beforeNextWrite(engine, () => user.update("ada", { last: "King" }));
    expect(await user.update("ada", { visits: 1 })).toEqual({ first: "Ada", last: "King", visits: 1 });
  });

  it("does not bring back a document deleted meanwhile", async () => {
    const { engine, user, stored } = await usersWith();
    beforeNextWrite(engine, () => user.delete("ada"));
    await expect(user.update("ada", increment)).rejects.toEqual(refusal("DOCUMENT_NOT_FOUND"));
    expect(await stored()).toBeNull();
  });

  it("does not replace what newer code wrote meanwhile", async () => {
    const { engine, user, stored } = await usersWith();
    beforeNextWrite(engine, () => engine.put("user", "ada", { __v: 3 }, {}));
    await expect(user.update("ada", increment)).rejects.toEqual(refusal("VERSION_MISMATCH"));
    expect(await stored()).toEqual({ __v: 3 });
  });

  it("gives up after 100 conflicts", async ({ onTestFinished }) => {
    const { engine, user, stored } = await usersWith();
    const jitter = vi.spyOn(Math, "random").mockReturnValue(0);
    onTestFinished(() => jitter.mockRestore());
    const losing = vi.fn(async () => {
      await engine.put("user", "ada", oldAda, {});
      return { visits: 1 };
    });
    await expect(user.update("ada", losing)).rejects.toEqual(refusal("CONCURRENT_WRITE", "not applied"));
    expect(losing).toHaveBeenCalledTimes(100);
    expect(await stored()).toEqual(oldAda);
  });
});

describe("update of an unreadable document", () => {
  it.each(["ignore", "throw"] as const)(
    "repairs one that only fails validation (%s)",
    async (migrationErrors) => {
      const { user } = await usersWith({ name: "Ada" }, { migrationErrors });
      await expect(user.update("ada", { visits: 1 })).rejects.toEqual(refusal("VALIDATION_FAILED", "last: "));
      expect(await user.update("ada", { last: "Lovelace" })).toEqual(ada);
    },
  );

  it.each([
    ["migration_error", { ...ada, name: "broken" }, "MIGRATION_FAILED"],
    ["invalid_version", { ...ada, __v: false }, "VERSION_MISMATCH"],
    ["unknown_source_version", { ...ada, __v: 0 }, "VERSION_MISMATCH"],
  ])("needs a whole document after %s", async (reason, doc, code) => {
    const { user, stored } = await usersWith(doc);
    const remedy = `(${reason}), so the patch must be a whole valid document`;
    await expect(user.update("ada", { visits: 1 })).rejects.toEqual(refusal("VALIDATION_FAILED", remedy));
    await expect(user.update("ada", increment)).rejects.toEqual(refusal(code, remedy));
    expect(await stored()).toEqual(doc);
    await user.update("ada", ada);
    expect(await stored()).toEqual({ ...ada, __v: 2, __indexes: ["byLast"] });
  });

  it("refuses a version that is ahead, which only batchSet replaces", async () => {
    const { user, stored } = await usersWith({ __v: 3 });
    await expect(user.update("ada", ada)).rejects.toEqual(refusal("VERSION_MISMATCH", "ahead"));
    expect(await stored()).toEqual({ __v: 3 });
    await user.batchSet([{ key: "ada", data: ada }]);
    expect(await user.findByKey("ada")).toEqual(ada);
  });
});
