import { expect, it } from "vitest";
import { mergeSamples } from "../../../src/engines/kit/sampling.js";
import { memoryEngine } from "../../../src/engines/memory/index.js";
import { item, numbered, stamped, target } from "../conformance/helpers.js";

it("spreads a bounded sample evenly over many documents", async () => {
  const engine = memoryEngine();
  await engine.batchSet(
    "c",
    numbered(10_000).map((key, n) => stamped(key, n < 1000 ? 1 : 2)),
  );
  const { keys, total } = await engine.migration.sampleOutdated("c", target(3));
  expect([keys.length, total]).toEqual([512, 10_000]);
  keys.forEach((key, n) => expect(Math.abs(Number(key.slice(1)) - (n * total) / 512)).toBeLessThan(40));
});

it("weighs samples by the documents that they stand for", () => {
  const { keys } = mergeSamples([
    { keys: numbered(500, "b"), total: 30_000 },
    { keys: [], total: 0 },
    { keys: numbered(500, "a"), total: 10_000 },
  ]);
  expect(keys.filter((key) => key.startsWith("a"))).toHaveLength(128);
});

it("ends a page of outdated documents after a bounded number of current unstamped ones", async () => {
  const engine = memoryEngine();
  await engine.batchSet("c", [...numbered(7000).map((key) => item(key, {}, { doc: { __v: 2 } })), item("z")]);
  const first = await engine.migration.getOutdated("c", target(2));
  expect(first.documents).toEqual([]);
  expect(await engine.migration.getOutdated("c", target(2), first.cursor!)).toMatchObject({
    documents: [{ key: "z" }],
    cursor: null,
  });
});
