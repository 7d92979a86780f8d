import * as v from "valibot";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { refusal, thingsOf } from "./fixtures.js";

const isFree = async (name: string) => name !== "taken";

describe.each([
  {
    library: "zod",
    plain: z.object({ items: z.array(z.object({ price: z.number() })) }),
    async: z.object({ name: z.string().refine(isFree, "is taken") }),
    normalising: z.object({
      name: z.string().trim(),
      role: z.string().default("member"),
      at: z.coerce.date(),
    }),
    oneWay: z.object({ n: z.string().transform(Number) }),
    drifting: z.object({ n: z.number().transform((n) => n + 1) }),
    strict: z.strictObject({ a: z.number() }),
    loose: z.looseObject({ a: z.number() }),
    union: z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("a"), a: z.number() }),
      z.object({ kind: z.literal("b"), b: z.number() }),
    ]),
    scalar: z.string(),
  },
  {
    library: "valibot",
    plain: v.object({ items: v.array(v.object({ price: v.number() })) }),
    async: v.objectAsync({ name: v.pipeAsync(v.string(), v.checkAsync(isFree, "is taken")) }),
    normalising: v.object({
      name: v.pipe(v.string(), v.trim()),
      role: v.optional(v.string(), "member"),
      at: v.pipe(
        v.union([v.number(), v.date()]),
        v.transform((at) => new Date(at)),
      ),
    }),
    oneWay: v.object({ n: v.pipe(v.string(), v.transform(Number)) }),
    drifting: v.object({
      n: v.pipe(
        v.number(),
        v.transform((n) => n + 1),
      ),
    }),
    strict: v.strictObject({ a: v.number() }),
    loose: v.looseObject({ a: v.number() }),
    union: v.variant("kind", [
      v.object({ kind: v.literal("a"), a: v.number() }),
      v.object({ kind: v.literal("b"), b: v.number() }),
    ]),
    scalar: v.string(),
  },
])("$library", (schemas) => {
  it("names the paths of invalid data, and writes nothing", async () => {
    const { thing, engine } = thingsOf(schemas.plain);
    await expect(thing.create("k", { items: [{ price: 1 }, { price: "2" }] })).rejects.toMatchObject({
      code: "VALIDATION_FAILED",
      message: expect.stringContaining("items[1].price: "),
      issues: [{ message: expect.any(String) }],
    });
    expect(await engine.get("thing", "k")).toBeNull();
  });

  it("keeps a long or unprintable value out of the message", async () => {
    const price = `\u001b[2J\u009b${"x".repeat(100_000)}`;
    await expect(thingsOf(schemas.plain).thing.create("k", { items: [{ price }] })).rejects.toEqual(
      refusal("VALIDATION_FAILED", /^\P{Cc}{1,400}$/u),
    );
  });

  it("awaits an async schema", async () => {
    const { thing } = thingsOf(schemas.async);
    await expect(thing.create("k", { name: "taken" })).rejects.toEqual(
      refusal("VALIDATION_FAILED", "name: is taken"),
    );
    await thing.create("k", { name: "free" });
    expect(await thing.findByKey("k")).toEqual({ name: "free" });
  });

  it("stores and returns the output of defaults, transforms and coercion", async () => {
    const { thing, engine } = thingsOf(schemas.normalising);
    const output = { name: "Ada", role: "member", at: new Date(5) };
    expect(await thing.create("k", { name: " Ada ", at: 5, unknown: 1 })).toEqual(output);
    expect(await engine.get("thing", "k")).toEqual({ ...output, __v: 1, __indexes: [] });
    expect(await thing.update("k", { name: " Bob " })).toEqual({ ...output, name: "Bob" });
  });

  it("refuses output that a read would refuse or change", async () => {
    await expect(thingsOf(schemas.oneWay).thing.create("k", { n: "1" })).rejects.toEqual(
      refusal("UNSTORABLE_VALUE", "Cannot store n: the schema would refuse it"),
    );
    await expect(thingsOf(schemas.drifting).thing.batchSet([{ key: "k", data: { n: 1 } }])).rejects.toEqual(
      refusal("UNSTORABLE_VALUE", "Cannot store n: the schema would change it"),
    );
  });

  it("reads back through a strict object", async () => {
    const { thing } = thingsOf(schemas.strict);
    await thing.create("k", { a: 1 });
    expect(await thing.update("k", { a: 2 })).toEqual({ a: 2 });
    await expect(thing.update("k", { b: 1 })).rejects.toEqual(refusal("VALIDATION_FAILED"));
  });

  it("keeps a loose object's extra fields, and refuses the reserved ones", async () => {
    const { thing } = thingsOf(schemas.loose);
    await thing.create("k", { a: 1, b: 2 });
    expect(await thing.findByKey("k")).toStrictEqual({ a: 1, b: 2 });
    for (const field of ["__v", "__indexes"]) {
      await expect(thing.create("r", { a: 1, [field]: 1 })).rejects.toEqual(
        refusal("VALIDATION_FAILED", `${field}: this field is reserved`),
      );
    }
  });

  it("moves between the members of a union", async () => {
    const { thing } = thingsOf(schemas.union);
    await thing.create("k", { kind: "a", a: 1 });
    await expect(thing.update("k", { kind: "b" })).rejects.toEqual(refusal("VALIDATION_FAILED", "b: "));
    expect(await thing.update("k", { kind: "b", b: 2 })).toEqual({ kind: "b", b: 2 });
  });

  it("refuses a document that is not an object", async () => {
    await expect(thingsOf(schemas.scalar).thing.create("k", "text")).rejects.toEqual(
      refusal("VALIDATION_FAILED", "plain object"),
    );
  });
});

it("a write validates twice only when the output differs from the input", async () => {
  const check = vi.fn(() => true);
  const { thing } = thingsOf(z.object({ name: z.string().trim() }).refine(check));
  await thing.create("same", { name: "Ada" });
  expect(check).toHaveBeenCalledTimes(1);
  await thing.create("trimmed", { name: " Ada" });
  expect(check).toHaveBeenCalledTimes(3);
});
