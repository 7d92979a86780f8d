import { resolve } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { MemoryStrategy, StoreStrategy } from "../../src/migrate/index.js";
import { openStore } from "../../src/migrate/open-store.js";
import { resolveConfig } from "../../src/migrate/resolve-config.js";

const store = createStore(memoryEngine(), [model("user").schema(1, z.object({})).build()]);

function refusal(input: unknown) {
  try {
    resolveConfig(input);
  } catch (error) {
    expect(error).toMatchObject({ code: "INVALID_CONFIG" });
    return (error as Error).message;
  }
  throw new Error("The config was accepted");
}

describe("resolveConfig", () => {
  it("fills in the defaults", () => {
    expect(resolveConfig({ store, temporal: { address: "" } })).toEqual({
      name: "default",
      store,
      strategy: expect.any(StoreStrategy) as unknown,
      migrations_dir: resolve("migrations"),
      migrations_extensions: [".ts", ".mts", ".cts", ".js", ".mjs", ".cjs", ".sql"],
      temporal: { taskQueue: "stopover-default" },
      backfill: {},
    });
  });

  it("takes paths and the first extension from the config's file, and needs no store beside a strategy", () => {
    const strategy = new MemoryStrategy();
    const config = resolveConfig(
      { strategy, migrations_dir: "..\\db\\" },
      resolve("/app/config/migrate.config.cjs"),
    );
    expect([config.migrations_dir, config.migrations_extensions[0]]).toEqual([resolve("/app/db"), ".cjs"]);
    expect(resolveConfig(config)).toEqual(config);
    expect(resolveConfig(config).strategy).toBe(strategy);
  });

  it.each([
    [{ strategy: MemoryStrategy }, "must be an instance"],
    [
      { strategy: { up() {}, down() {}, lock() {}, unlock() {} } },
      "methods createMigrationFile, isLocked, getLatest",
    ],
    [{ store, migrations_extensions: ".ts" }, "must be a list"],
    [{ store, migrations_extensions: [] }, "must be a list"],
    [{ store, migrations_extensions: ["*.ts"] }, "must be an extension"],
    [{ store, migrationsDir: "db" }, 'Did you mean "migrations_dir"?'],
  ])("refuses bad settings for migration files (%#)", (input, message) => {
    expect(refusal(input)).toContain(message);
  });

  it("is idempotent, and passes the store and throttle by reference", () => {
    const backfill = {
      concurrency: 64,
      pageSize: 1,
      maxDocsPerSecond: 0.5,
      lockTtlMs: 0,
      throttle: () => "lag",
    };
    const once = resolveConfig({ name: "shop", store, backfill });
    const twice = resolveConfig(once);
    expect(twice).toEqual({
      ...once,
      name: "shop",
      store,
      temporal: { taskQueue: "stopover-shop" },
      backfill,
    });
    expect(twice.store).toBe(store);
  });

  it.each([
    [{ stroe: store }, 'unknown key "stroe". Did you mean "store"?'],
    [{ store, temporal: { adress: "x" } }, '"temporal.adress". Did you mean "temporal.address"?'],
    [{ store, backfill: { page_size: 1 } }, 'Did you mean "backfill.pageSize"?'],
    [{ store, concurrency: 2 }, 'Did you mean "backfill.concurrency"?'],
    [{ store, temporal: { queue: "q" } }, "nearest first, are taskQueue"],
  ])("names the nearest key (%#)", (input, message) => {
    expect(refusal(input)).toContain(message);
  });

  it.each([
    ["concurrency", [0, 65, 1.5, "4"]],
    ["pageSize", [0, 100_001, 1e30]],
    ["maxDocsPerSecond", [0, Infinity, NaN]],
    ["maxSkipped", [-1, null]],
    ["lockTtlMs", [-1, 86_400_001]],
    ["throttle", [true]],
  ])("refuses a bad %s in one line", (key, values) => {
    for (const value of values) {
      expect(refusal({ store, backfill: { [key]: value } })).toMatch(
        new RegExp(`^Invalid config: "backfill.${key}" must be a .*, but is .*$`),
      );
    }
  });

  it.each([undefined, null, [], store, {}, { store: {} }, { store, name: "" }, { store, name: "a\nb" }])(
    "refuses what is no config (%#)",
    (input) => {
      expect(refusal(input)).toMatch(/createStore|defineConfig|"name" must/);
    },
  );

  it("never quotes a value", () => {
    const secret = "postgres://app:hunter2@db";
    expect(refusal({ store: secret, temporal: secret, url: secret })).not.toContain("hunter2");
  });
});

describe("openStore", () => {
  it("calls a store function once, however often the config is resolved", async () => {
    const make = vi.fn(() => Promise.resolve(store));
    const opened = await Promise.all([1, 2].map(() => openStore(resolveConfig({ store: make }))));
    expect(opened.map((each) => each === store)).toEqual([true, true]);
    expect(make).toHaveBeenCalledOnce();
  });

  it("reports an outage as one, and tries again afterwards", async () => {
    const refused = Object.assign(new AggregateError([new Error("connect ECONNREFUSED")]), {
      code: "ECONNREFUSED",
    });
    const config = resolveConfig({ store: vi.fn().mockRejectedValueOnce(refused).mockReturnValue(store) });
    const first = openStore(config);
    await expect(first).rejects.toMatchObject({ code: "UNAVAILABLE" });
    await expect(first).rejects.toThrow("connect ECONNREFUSED");
    expect(await openStore(config)).toBe(store);
  });

  it("refuses a function that returns no store", async () => {
    await expect(openStore(resolveConfig({ store: () => undefined }))).rejects.toThrow("must return");
  });
});
