import fc from "fast-check";
import { it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore } from "../../src/index.js";
import { seed, v2 } from "../backfill/fixtures.js";
import { expectTypedErrors, garbage, spoilt } from "./garbage.js";

const CODES = [
  "INVALID_ARGUMENT",
  "LIMIT_EXCEEDED",
  "VALIDATION_FAILED",
  "INVALID_CONFIG",
  "MIGRATION_FAILED",
];

async function newItems() {
  const engine = memoryEngine();
  await seed(engine, "item", ["a"]);
  return createStore(engine, [v2("item").index({ name: "byN", value: "n" }).build()]).item;
}

const condition = spoilt(
  {},
  Object.fromEntries(["$eq", "$gt", "$begins", "$between"].map((name) => [name, garbage])),
);
const list = (element: fc.Arbitrary<unknown>) => fc.oneof(garbage, fc.sparseArray(element, { maxLength: 3 }));
const unset = (...names: string[]) => spoilt(Object.fromEntries(names.map((name) => [name, undefined])));
const runOptions = unset("pageSize", "partitions", "lockTtlMs", "runId", "signal", "down", "allowLoss");

type Items = Awaited<ReturnType<typeof newItems>>;

const CALLS: [string, fc.Arbitrary<unknown>, (items: Items, input: never) => Promise<unknown>][] = [
  ["findByKey", garbage, (items, key) => items.findByKey(key)],
  ["create", spoilt({ n: 1 }), (items, data) => items.create("b", data)],
  ["update", spoilt({ n: 1 }), (items, patch) => items.update("a", patch)],
  ["delete", garbage, (items, key) => items.delete(key)],
  ["batchGet", list(garbage), (items, keys) => items.batchGet(keys)],
  ["batchSet", list(spoilt({ key: "b", data: { n: 1 } })), (items, batch) => items.batchSet(batch)],
  ["batchDelete", list(garbage), (items, keys) => items.batchDelete(keys)],
  [
    "query by index",
    spoilt(
      { index: "byN", sort: "asc", limit: 1, cursor: null },
      { filter: spoilt({}, { value: condition }) },
    ),
    (items, params) => items.query(params),
  ],
  ["query by where", spoilt({}, { n: condition }), (items, where) => items.query({ where })],
  ["getOrCreateMigration", runOptions, (items, options) => items.getOrCreateMigration(options)],
  ["migrateNextPage", runOptions, (items, options) => items.migrateNextPage(options)],
  ["migrateAll", runOptions, (items, options) => items.migrateAll(options)],
  ["verifyMigration", unset("deep", "down"), (items, options) => items.verifyMigration(options)],
  [
    "previewMigration",
    unset("limit", "onProgress", "down"),
    (items, options) => items.previewMigration(options),
  ],
  [
    "getMigrationFailures",
    unset("limit", "cursor", "latest"),
    (items, options) => items.getMigrationFailures(options),
  ],
];

it.each(CALLS)("%s gives a typed error for any garbage", (_, input, call) =>
  expectTypedErrors(input, CODES, async (given) => call(await newItems(), given)),
);
