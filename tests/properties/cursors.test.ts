import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { fromCursor, toCursor } from "../../src/engines/kit/adoption/cursors.js";
import { decodeCursor, encodeCursor } from "../../src/engines/kit/cursors.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { InvalidArgumentError } from "../../src/index.js";
import { addOneOrThrow, items, seed } from "../backfill/fixtures.js";
import { target } from "../engines/conformance/helpers.js";
import { garbage, SEEDED } from "./garbage.js";

const engine = memoryEngine();
const store = items(engine, { step: addOneOrThrow });
await seed(engine, "item", 5, () => -1);
await store.migrateAll();

const PAGED: Record<string, (cursor?: string) => Promise<{ cursor: string | null }>> = {
  "a query": (cursor) => store.query({ limit: 2, cursor }),
  "outdated documents": (cursor) =>
    engine.migration.getOutdated("item", target(2, { pageSizeHint: 2 }), cursor),
  failures: (cursor) => store.getMigrationFailures({ limit: 2, cursor }),
  "adopted data": async (cursor) => ({
    cursor: toCursor(["item"], `${fromCursor(["item"], cursor) ?? ""}a`),
  }),
};

/** A real cursor that was cut, mistyped, or opened and edited. */
function damaged(cursor: string) {
  const place = fc.nat(cursor.length - 1);
  const parts = JSON.parse(Buffer.from(cursor, "base64url").toString()) as unknown[];
  return fc.oneof(
    place.map((at) => cursor.slice(0, at)),
    fc
      .tuple(place, fc.string({ maxLength: 2 }))
      .map(([at, text]) => cursor.slice(0, at) + text + cursor.slice(at + 1)),
    fc
      .tuple(fc.nat(parts.length), fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.integer({ min: -2, max: 2 })))
      .map(([at, part]) => Buffer.from(JSON.stringify(parts.toSpliced(at, 1, part))).toString("base64url")),
  );
}

describe.each(Object.entries(PAGED))("the cursor of %s", (_, page) => {
  it("is refused when it is garbage or damaged", async () => {
    const real = (await page()).cursor!;
    await page(real);
    const bad = fc.oneof(garbage, damaged(real)).filter((cursor) => (cursor ?? real) !== real);
    const property = fc.asyncProperty(bad, async (cursor) => {
      await expect(page(cursor as string)).rejects.toThrow(InvalidArgumentError);
    });
    await fc.assert(property, SEEDED);
  });
});

it("carries any position, and only for its own query", () => {
  const text = fc
    .string({ unit: "binary", maxLength: 125, size: "max" })
    .filter((each) => !each.includes("\0"));
  const property = fc.property(text, text, text, (query, value, key) => {
    const cursor = encodeCursor([query], { value, key });
    expect(cursor).toMatch(/^[\w-]+$/);
    expect(decodeCursor([query], cursor)).toEqual({ value, key });
    expect(() => decodeCursor([`${query}x`], cursor)).toThrow("another query");
  });
  fc.assert(property, SEEDED);
});
