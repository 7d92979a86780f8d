import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { parseEnvFile } from "../../cli/env-file.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { MemoryStrategy, Migrator, ShellStrategy, StoreStrategy } from "../../src/migrate/index.js";
import { resolveConfig } from "../../src/migrate/resolve-config.js";
import { counter, v1 } from "../backfill/fixtures.js";
import { temporaryFolder } from "../support/cli.js";
import { expectTypedErrors, garbage, spoilt } from "./garbage.js";

const CODES = ["INVALID_CONFIG", "INVALID_ARGUMENT", "LIMIT_EXCEEDED"];
const models = [v1("item").build()];
const noop = () => undefined;

const config = spoilt(
  {
    name: "shop",
    store: createStore(memoryEngine(), models),
    strategy: new MemoryStrategy(),
    migrations_dir: "db",
  },
  {
    migrations_extensions: fc.oneof(garbage, fc.array(garbage)),
    temporal: spoilt({ address: "", namespace: "n", taskQueue: "q" }),
    backfill: spoilt({
      concurrency: 1,
      pageSize: 1,
      maxDocsPerSecond: 1,
      maxSkipped: 1,
      lockTtlMs: 1,
      throttle: noop,
    }),
  },
);

it("refuses any garbage in a config with a ConfigError, and can resolve again what it accepts", async () => {
  await expectTypedErrors(config, ["INVALID_CONFIG"], (input) => {
    const resolved = resolveConfig(input);
    expect(() => resolveConfig(resolved)).not.toThrow();
  });
  await expectTypedErrors(config, ["INVALID_CONFIG"], (input) => new Migrator(input));
});

it("refuses any garbage in a .env file with a ConfigError", async () => {
  const syntax = fc.string({
    unit: fc.constantFrom("A", "=", '"', "'", "\\", "#", " ", "\n", "\r", "export "),
  });
  const bytes = fc.oneof(fc.uint8Array(), syntax).map((content) => Buffer.from(content));
  await expectTypedErrors(bytes, ["INVALID_CONFIG"], (content) => parseEnvFile(content, ".env"));
});

it("gives a typed error for any garbage as the options of a run of files", () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "1.mjs"), "export function up() {}");
  const options = spoilt({ dryRun: false, allowOutOfOrder: false, signal: undefined, log: noop });
  return expectTypedErrors(options, ["INVALID_ARGUMENT"], (given) =>
    new Migrator({ strategy: new MemoryStrategy(), migrations_dir: folder }).latest(given),
  );
});

const DECLARATIONS: [string, fc.Arbitrary<unknown>, (input: never) => unknown][] = [
  ["a model's name", garbage, (name) => createStore(memoryEngine(), [v1(name).build()])],
  [
    "a model's options",
    spoilt({
      migration: "lazy",
      versionField: "v",
      indexesField: "i",
      parseVersion: undefined,
      compareVersions: undefined,
      migrationErrors: "throw",
      writeVersion: 1,
    }),
    (options) => model("item", options).schema(1, counter).build(),
  ],
  ["a schema", garbage, (schema) => model("item").schema(1, schema).build()],
  [
    "a schema's steps",
    spoilt({ migrate: noop, revert: noop }),
    (steps) => v1("item").schema(2, counter, steps).build(),
  ],
  [
    "an index",
    spoilt({ name: "byN", value: noop, unique: true, version: 1, fields: ["n"] }),
    (index) => v1("item").index(index).build(),
  ],
  ["a store's engine", garbage, (engine) => createStore(engine, models)],
  ["a store's models", fc.oneof(garbage, fc.array(garbage)), (given) => createStore(memoryEngine(), given)],
  [
    "a store's options",
    spoilt({ migrator: undefined, migrationHooks: undefined, onUnreadableDocument: noop }),
    (options) => createStore(memoryEngine(), models, options).getMigrationProgress(),
  ],
  [
    "the options of StoreStrategy",
    spoilt({ lockTtlMs: 1000, engine: undefined, ledger: "a" }),
    (options) => new StoreStrategy(options),
  ],
  [
    "the options of ShellStrategy",
    spoilt({ lockTtlMs: 1000, ledgerDir: "a" }),
    (options) => new ShellStrategy(options),
  ],
];

it.each(DECLARATIONS)("gives a typed error for any garbage as %s", (_, input, declare) =>
  expectTypedErrors(input, CODES, declare),
);
