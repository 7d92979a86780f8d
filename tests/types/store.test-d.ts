import * as v from "valibot";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, type MigrationResult, model, type QueryEngine } from "../../src/index.js";
import { defineConfig } from "../../src/migrate/index.js";

interface User {
  email: string;
  role: "admin" | "member";
}

const User = model("user")
  .schema(1, z.object({ name: z.string() }))
  .index({ name: "byName", value: "name" })
  .schema(2, z.object({ email: z.string(), role: z.enum(["admin", "member"]).default("member") }), {
    migrate: ({ name }) => ({ email: name, role: "member" }),
  })
  .index({ name: "byEmail", value: "email" })
  .build();
const Shape = model("shape")
  .schema(
    1,
    v.variant("kind", [
      v.object({ kind: v.literal("circle"), radius: v.number() }),
      v.object({ kind: v.literal("dot") }),
    ]),
  )
  .index({ name: "byRadius", value: "radius" })
  .index("byKind", { name: ({ kind }) => kind, value: "kind" })
  .build();
const store = createStore(memoryEngine(), [User, Shape]);
const { user, shape } = store;

describe("a store", () => {
  it("has its models by name", () => {
    expectTypeOf(store).not.toHaveProperty("order");
    expectTypeOf(shape.findByKey("k")).resolves.toEqualTypeOf<
      { kind: "circle"; radius: number } | { kind: "dot" } | null
    >();
    expectTypeOf(store.migrateAll()).resolves.toEqualTypeOf<MigrationResult[]>();
    expectTypeOf(user.migrateAll()).resolves.toEqualTypeOf<MigrationResult>();
    // @ts-expect-error not built
    createStore(memoryEngine(), [model("a").schema(1, z.object({}))]);
  });

  it("keeps its models apart when the list is a variable", () => {
    const models = [User, Shape];
    expectTypeOf(createStore(memoryEngine(), models).user).toEqualTypeOf<typeof user>();
  });

  it("returns the latest shape, never any", async () => {
    expectTypeOf(await user.create("k", { email: "" })).toEqualTypeOf<User>();
    expectTypeOf(await user.findByKey("k")).toEqualTypeOf<User | null>();
    expectTypeOf(await user.update("k", {})).toEqualTypeOf<User>();
    expectTypeOf(await user.batchGet(["k"])).toEqualTypeOf<User[]>();
    expectTypeOf(await user.batchGetOrdered(["k"])).toEqualTypeOf<(User | null)[]>();
    expectTypeOf(await user.batchSet([{ key: "k", data: { email: "" } }])).toEqualTypeOf<User[]>();
    expectTypeOf((await user.query({})).documents).toEqualTypeOf<User[]>();
    expectTypeOf(user.findByKey).parameter(1).toBeUnknown();
    expectTypeOf(memoryEngine().get("user", "k")).resolves.toBeUnknown();
  });

  it("checks data and patches", async () => {
    await user.update("k", (current) => (expectTypeOf(current).toEqualTypeOf<User>(), { role: "admin" }));
    await user.update("k", async () => ({ role: "admin" }));
    await shape.update("k", { kind: "circle", radius: 1 });
    // @ts-expect-error a field is missing
    await user.create("k", { role: "admin" });
    // @ts-expect-error a field of the former version
    await user.batchSet([{ key: "k", data: { name: "" } }]);
    // @ts-expect-error not a role
    await user.update("k", { role: "guest" });
    // @ts-expect-error not a role
    await user.update("k", () => ({ role: "guest" }));
    // @ts-expect-error not a field
    await user.update("k", { name: "" });
    // @ts-expect-error a circle has a radius
    await shape.create("k", { kind: "circle" });
  });

  it("checks queries", async () => {
    const { cursor } = await user.query({ index: "byEmail", filter: { value: { $between: ["a", "b"] } } });
    await user.query({ where: { email: { $begins: "a" } }, cursor });
    await shape.query({ index: String(cursor), filter: { value: 1 } });
    await shape.query({ where: { radius: 1 } });
    // @ts-expect-error dropped with version 1
    await user.query({ index: "byName" });
    // @ts-expect-error not a field
    await user.query({ where: { name: "a" } });
    // @ts-expect-error not an operator
    await user.query({ where: { email: { $in: ["a"] } } });
    // @ts-expect-error not a direction
    await user.query({ sort: "up" });
  });

  it("takes its engine's options", async () => {
    const traced = createStore({} as QueryEngine<{ trace: string }>, [User]).user;
    expectTypeOf(traced.query).parameter(1).toEqualTypeOf<{ trace: string } | undefined>();
    await traced.create("k", { email: "" }, { trace: "t" });
    // @ts-expect-error not an option of this engine
    await traced.delete("k", { tracing: "t" });
  });

  it("is a config's store", () => {
    defineConfig({ store });
    defineConfig({ store: async () => createStore({} as QueryEngine<{ trace: string }>, [User]) });
    // @ts-expect-error an engine is not a store
    defineConfig({ store: memoryEngine() });
  });
});
