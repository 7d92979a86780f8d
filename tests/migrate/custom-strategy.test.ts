import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, it, vi } from "vitest";
import { MemoryStrategy, type MigrationStrategy, type ResolvedConfig } from "../../src/migrate/index.js";
import { createFolder, refusal } from "./folder.js";

function minimalStrategy() {
  const [applied, calls, locks] = [[] as string[], [] as string[], new Set<string>()];
  const strategy = {
    createMigrationFile: (_config, name) => `// ${name}`,
    async up(_config, name, path) {
      calls.push(`up ${name}, locked ${[...locks].join()}`);
      await (await import(path)).up();
      applied.push(name);
    },
    down: (_config, name) => void (calls.push(`down ${name}`), applied.pop()),
    lock: (_config, id) => locks.add(id),
    unlock: (_config, id) => locks.delete(id),
    isLocked: (_config, id) => locks.has(id),
    getLatestMigrationName: () => applied.at(-1) ?? null,
  } satisfies MigrationStrategy;
  return { strategy, applied, calls, locks };
}

it("runs with only the required methods, each file under its own lock", async () => {
  const { strategy, calls, locks } = minimalStrategy();
  const { migrator, add } = createFolder({ strategy });
  add("2_b", "10_c", "1_a");
  await migrator.init();
  await migrator.up("b");
  expect([await migrator.getCurrent(), await migrator.getPendingMigrations()]).toEqual(["2_b", ["10_c"]]);
  await migrator.latest();
  await migrator.down("b");
  await migrator.rollback();
  await migrator.destroy();
  expect(calls).toEqual([
    "up 1_a, locked 1_a",
    "up 2_b, locked 2_b",
    "up 10_c, locked 10_c",
    "down 10_c",
    "down 2_b",
    "down 1_a",
  ]);
  expect(locks.size).toBe(0);
  await expect(migrator.baseline("a")).rejects.toThrow("keeps its own record");
});

it("frees the lock of a file that throws, and leaves a held one alone", async () => {
  const { strategy, locks, applied } = minimalStrategy();
  const { migrator, add, hooks } = createFolder({ strategy });
  add("1");
  hooks["up 1"] = () => Promise.reject(new Error("no luck"));
  await expect(migrator.latest()).rejects.toMatchObject(
    refusal("MIGRATION_FILE_FAILED", /^1\.mjs failed in up.*no luck/),
  );
  expect(locks.size).toBe(0);
  locks.add("1");
  await expect(migrator.latest()).rejects.toMatchObject(refusal("MIGRATION_FILE_LOCKED", /^1 is locked/));
  expect([[...locks], applied]).toEqual([["1"], []]);
});

it("takes pending to mean after the latest name, also if that file is gone or another process is ahead", async () => {
  const { strategy, applied } = minimalStrategy();
  const { migrator, add, hooks, journal } = createFolder({ strategy });
  add("1", "3", "4");
  applied.push("2");
  expect(await migrator.getPendingMigrations()).toEqual(["3", "4"]);
  await expect(migrator.rollback()).rejects.toThrow("no such file");
  hooks["up 3"] = () => void (strategy.getLatestMigrationName = () => "4");
  await migrator.latest();
  expect(journal).toEqual(["up 3"]);
});

it("calls the optional methods with the resolved config, and hands over files of any listed kind", async () => {
  const { strategy: required } = minimalStrategy();
  const optional = {
    setup: vi.fn(),
    destroy: vi.fn(),
    up: vi.fn(),
    getMigrationFileName: (_: unknown, name: string) => `7-${name}`,
  };
  const strategy = { ...required, ...optional };
  const { migrator, directory } = createFolder({ strategy, migrations_extensions: ["CQL"] });
  const path = await migrator.create("add users");
  expect([basename(path), readFileSync(path, "utf8")]).toEqual(["7-add-users.cql", "// add-users"]);
  await expect(migrator.create("add users")).rejects.toThrow("already");
  await Promise.all([migrator.init(), migrator.latest()]);
  await migrator.destroy();
  const config = expect.objectContaining({
    name: "default",
    migrations_dir: directory,
    migrations_extensions: [".cql"],
  }) as unknown;
  expect(optional.setup.mock.calls).toEqual([[config]]);
  expect(optional.destroy.mock.calls).toEqual([[config]]);
  expect(optional.up.mock.calls[0]?.slice(0, 3)).toEqual([
    config,
    "7-add-users",
    join(directory, "7-add-users.cql"),
  ]);
});

it("lets a built-in strategy be extended", async () => {
  const seen: string[] = [];
  class Noisy extends MemoryStrategy {
    override async up(config: ResolvedConfig, name: string, path: string) {
      seen.push(`${name} ${String(await this.isLocked(config, name))}`);
      await super.up(config, name, path);
    }
  }
  const { migrator, add } = createFolder({ strategy: new Noisy() });
  add("1");
  await migrator.latest();
  expect([seen, await migrator.getCurrent()]).toEqual([["1 true"], "1"]);
});
