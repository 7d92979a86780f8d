import { describe, expect, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { createFolder, refusal } from "../migrate/folder.js";
import { createReleases, newOrder, oldOrder } from "./orders.js";

const named = z.object({ name: z.string() });
const same = { migrate: (doc: { name: string }) => doc, revert: (doc: { name: string }) => doc };

describe("writeVersion", () => {
  it("is refused without a revert on its way down, or without its schema", () => {
    const build = (writeVersion: number) =>
      model("user", { writeVersion })
        .schema(1, named)
        .schema(2, named, { migrate: same.migrate })
        .schema(3, named, same)
        .build();
    expect(build(2).writeVersion).toBe(2);
    expect(() => build(1)).toThrow(/version 2 needs a revert/);
    expect(() => build(4)).toThrow(/latest schema is 3/);
    expect(() => build(0)).toThrow(/must be a schema's number/);
  });

  it("stores through several versions, with the index entries of both ends", async () => {
    const { v1, v3 } = createReleases();
    const { order } = v3(1);
    await order.create("a", newOrder("a"));
    await order.batchSet([{ key: "b", data: newOrder("b") }]);
    for (const index of ["byShop", "byCode", "north#totals"]) {
      expect((await v1.order.query({ index })).documents, index).toEqual(
        ["a", "b"].map((code) => ({ ...oldOrder(code), fax: "" })),
      );
    }
    for (const index of ["byShop", "north#prices"])
      expect((await order.query({ index })).documents, index).toEqual([newOrder("a"), newOrder("b")]);
  });

  it("enforces a unique index that only the older version declares", async () => {
    const { v1, v3 } = createReleases();
    await v1.order.create("a", oldOrder("taken"));
    await expect(v3(1).order.create("b", newOrder("taken"))).rejects.toThrow(/byCode/);
    await v3(1).order.create("b", newOrder("free"));
    await expect(v1.order.create("c", oldOrder("free"))).rejects.toThrow(/byCode/);
  });

  it("refuses one index name with two values", async () => {
    const User = model("user", { writeVersion: 1 })
      .schema(1, named)
      .index({ name: "byName", value: "name" })
      .schema(2, named, same)
      .index({ name: "byName", value: ({ name }) => name.toLowerCase() })
      .build();
    const { user } = createStore(memoryEngine(), [User]);
    await expect(user.create("a", { name: "Ada" })).rejects.toThrow(/"byName": versions 1 and 2 give it/);
    expect(await user.findByKey("a")).toBeNull();
  });

  it("refuses what the older shape cannot hold, and names the field", async () => {
    const { v1, v3 } = createReleases();
    const refusal = { code: "UNSTORABLE_VALUE", path: "currency" };
    await v1.order.create("a", oldOrder("a"));
    await expect(v3(1).order.create("b", newOrder("b", "USD"))).rejects.toMatchObject(refusal);
    await expect(v3(1).order.update("a", { cents: 1, currency: "USD" })).rejects.toMatchObject(refusal);
    expect((await v1.order.query({})).documents).toEqual([oldOrder("a")]);
  });

  it("keeps the fields that only old code knows through an update", async () => {
    const { v1, v3 } = createReleases();
    await v1.order.create("a", oldOrder("a"));
    await v3(1).order.update("a", { cents: 5 });
    expect(await v1.order.findByKey("a")).toEqual({ ...oldOrder("a"), total: "0.05" });
  });

  it("never lowers a document by a read, an update or an ordinary backfill", async () => {
    const { v2, v3, versionOf } = createReleases();
    const { order } = v3(1);
    await v2.order.create("a", { shop: "north", code: "a", cents: 1, currency: "EUR", fax: "555" });
    await v3().order.create("b", newOrder("b"));
    await order.query({});
    for (const key of ["a", "b"]) await order.update(key, { currency: "USD" });
    expect(await order.migrateAll()).toMatchObject({ migrated: 0, skipped: 0 });
    expect([await versionOf("a"), await versionOf("b")]).toEqual([2, 3]);
    expect(await v2.order.findByKey("a")).toMatchObject({ currency: "USD", fax: "555" });
    expect((await order.verifyMigration()).ok).toBe(true);
  });

  it("raises a document only as far as the write version", async () => {
    const { v1, v2, v3, versionOf } = createReleases();
    for (const key of ["read", "backfilled"]) await v1.order.create(key, oldOrder(key));
    expect(await v3(2).order.findByKey("read")).toEqual(newOrder("read"));
    expect(await v3(2).migrateAll()).toMatchObject([{ migrated: 1 }]);
    expect([await versionOf("read"), await versionOf("backfilled")]).toEqual([2, 2]);
    expect((await v2.order.query({})).documents).toMatchObject([{ fax: "555" }, { fax: "555" }]);
  });

  it("refuses a migration file that requires a version above it", async () => {
    const { migrator, write, script } = createFolder({ store: createReleases().v3(1) });
    write({ "1.mjs": script("1", "export const requires = { order: 2 };") });
    await expect(migrator.latest()).rejects.toMatchObject(refusal("INVALID_MIGRATION_FILE", /writeVersion/));
  });

  it("works with steps and patches that change their argument", async () => {
    const engine = memoryEngine();
    const shape = z.object({ tags: z.array(z.string()) });
    const storeOf = (writeVersion?: number) => {
      const declared = model("post", { writeVersion }).schema(1, shape);
      const Post = declared.schema(2, shape, {
        migrate: (doc) => (doc.tags.unshift("v2"), doc),
        revert: (doc) => (doc.tags.shift(), doc),
      });
      return createStore(engine, [Post.build()]).post;
    };
    expect(await storeOf(1).create("a", { tags: ["v2", "x"] })).toEqual({ tags: ["v2", "x"] });
    expect(await storeOf(1).update("a", (doc) => (doc.tags.push("y"), doc))).toEqual({
      tags: ["v2", "x", "y"],
    });
    await storeOf().create("b", { tags: ["v2", "z"] });
    await storeOf(1).migrateAll({ down: true });
    expect([await engine.get("post", "a"), await engine.get("post", "b")]).toMatchObject([
      { __v: 1, tags: ["x", "y"] },
      { __v: 1, tags: ["z"] },
    ]);
  });
});

describe("onUnreadableDocument", () => {
  it("hears of every reason, and cannot fail a read", async () => {
    const engine = memoryEngine();
    const heard: Record<string, string> = {};
    const User = model("user")
      .schema(1, named)
      .schema(2, named, { migrate: () => expect.fail("no step") })
      .build();
    const { user } = createStore(engine, [User], {
      onUnreadableDocument({ model: name, key, reason, error }) {
        if (name === "user" && error instanceof Error) heard[key] = reason;
        throw new Error("the observer is broken");
      },
    });
    const versions = {
      ahead_of_latest: 3,
      invalid_version: false,
      migration_error: 1,
      unknown_source_version: 0,
      validation_error: 2,
    };
    for (const [key, __v] of Object.entries(versions)) await engine.put("user", key, { __v }, {});
    expect(await user.findByKey("ahead_of_latest")).toBeNull();
    expect(Object.keys(heard)).toEqual(["ahead_of_latest"]);
    expect((await user.query({})).documents).toEqual([]);
    expect(heard).toEqual(Object.fromEntries(Object.keys(versions).map((reason) => [reason, reason])));
  });
});
