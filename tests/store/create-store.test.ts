import { describe, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, DefaultMigrator, model } from "../../src/index.js";
import { ada, oldAda, refusal, untyped, userModel, type Users, usersWith, UserV1 } from "./fixtures.js";

const named = (name: string) => model(name).schema(1, UserV1).build();

describe("createStore", () => {
  const engine = memoryEngine();

  it("keeps its models' documents apart", async () => {
    const { a, b } = createStore(memoryEngine(), [named("a"), named("b")]);
    await a!.create("k", { name: "a" });
    expect(await b!.findByKey("k")).toBeNull();
  });

  it.each([...Object.keys(createStore(engine, [])), "then", "__proto__", "__stopover_runs"])(
    "reserves the name %s",
    (name) => {
      expect(() => createStore(engine, [named(name)])).toThrow(refusal("INVALID_CONFIG", "reserved"));
    },
  );

  it.each([
    ["Duplicate model name", () => createStore(engine, [named("a"), named("a")])],
    ["not a function", () => createStore(untyped(memoryEngine), [])],
    ["not an instance of Promise", () => createStore(untyped(Promise.resolve(engine)), [])],
    ["array of built models", () => createStore(engine, untyped(named("a")))],
    [".build()", () => createStore(engine, [untyped(model("a").schema(1, UserV1))])],
    ["not null", () => createStore(engine, [], untyped(null))],
    ['Known: "migrationHooks", "migrator"', () => createStore(engine, [], untyped({ hooks: {} }))],
    [
      "cannot take both",
      () => createStore(engine, [], { migrator: new DefaultMigrator(engine), migrationHooks: {} }),
    ],
  ])("explains misuse: %s", (message, create) => {
    expect(create).toThrow(refusal("INVALID_CONFIG", message));
  });
});

describe("a method's options", () => {
  const options = { trace: "t1" };
  const POSITIONS = {
    getWithToken: 2,
    create: 4,
    update: 4,
    delete: 2,
    query: 2,
    batchGet: 2,
    batchSet: 2,
    batchSetWithResult: 2,
    batchDelete: 2,
  };

  it.each<[string[], (user: Users) => Promise<unknown>]>([
    [["create"], (user) => user.create("new", ada, options)],
    [["getWithToken", "batchSetWithResult"], (user) => user.findByKey("ada", options)],
    [["getWithToken", "update"], (user) => user.update("ada", {}, options)],
    [["delete"], (user) => user.delete("ada", options)],
    [["query", "batchSetWithResult"], (user) => user.query({}, options)],
    [["batchGet", "batchSetWithResult"], (user) => user.batchGet(["ada"], options)],
    [["batchGet", "batchSetWithResult"], (user) => user.batchGetOrdered(["ada"], options)],
    [["batchSet"], (user) => user.batchSet([{ key: "ada", data: ada }], options)],
    [["batchDelete"], (user) => user.batchDelete(["ada"], options)],
  ])("reach the engine's %j", async (methods, call) => {
    const { engine, user } = await usersWith();
    const spies = Object.entries(POSITIONS).map(([method, position]) => ({
      method,
      position,
      spy: vi.spyOn(engine, method as "query"),
    }));
    await call(user);
    const received = spies.flatMap(({ method, position, spy }) =>
      spy.mock.calls.map((args) => [method, args[position]]),
    );
    expect(received).toEqual(methods.map((method) => [method, options]));
  });

  it("reach the engine's get where nothing is written back", async () => {
    const engine = memoryEngine();
    const get = vi.spyOn(engine, "get");
    await engine.put("user", "ada", oldAda, {});
    await createStore(engine, [userModel({ migration: "readonly" })]).user.findByKey("ada", options);
    expect(get).toHaveBeenCalledExactlyOnceWith("user", "ada", options);
  });
});
