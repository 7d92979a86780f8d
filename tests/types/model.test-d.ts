import * as v from "valibot";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";
import { model } from "../../src/index.js";

interface User {
  name: string;
  role: "admin" | "member";
  kind: "user";
  visits: number;
  bio?: string | undefined;
}

const zodFirst = model("user").schema(1, z.object({ name: z.string() }));
const zodNext = z.object({
  name: z.string(),
  role: z.enum(["admin", "member"]),
  kind: z.literal("user"),
  visits: z.number().default(0),
  bio: z.string().optional(),
});
const valibotFirst = model("user").schema(1, v.object({ name: v.string() }));
const valibotNext = v.objectAsync({
  name: v.string(),
  role: v.picklist(["admin", "member"]),
  kind: v.literal("user"),
  visits: v.optional(v.number(), 0),
  bio: v.optional(v.string()),
});

describe("a step", () => {
  it("gets the previous version's output, across libraries", () => {
    zodFirst
      .schema(2, valibotNext, {
        migrate(old) {
          expectTypeOf(old).toEqualTypeOf<{ name: string }>();
          return { ...old, role: "member", kind: "user", visits: 0 };
        },
      })
      .schema(3, zodNext, {
        migrate(old) {
          expectTypeOf(old).toEqualTypeOf<User>();
          return old;
        },
      });
  });

  it("may write enums and literals inline, be async, and leave out optional fields", () => {
    const fromZod = zodFirst.schema(2, zodNext, {
      migrate: async (old) => ({ ...old, role: "member", kind: "user", visits: 0 }),
    });
    const fromValibot = valibotFirst.schema(2, valibotNext, {
      migrate: async (old) => ({ ...old, role: "admin", kind: "user", visits: 0 }),
    });
    zodFirst.schema(2, zodNext, { migrate: () => ({ name: "", role: "member", kind: "user", visits: 0 }) });
    zodFirst.schema(2, zodNext, {
      migrate: async () => ({ name: "", role: "member", kind: "user", visits: 0 }),
    });
    zodFirst.schema(2, zodNext, {
      migrate: (old) => Promise.resolve({ ...old, role: "member", kind: "user", visits: 0 }),
    });
    expectTypeOf(fromZod.build().migrate({})).resolves.toEqualTypeOf<User>();
    expectTypeOf(fromValibot.build().validate({})).resolves.toEqualTypeOf<User>();
  });

  it("may write nested literals and tuples inline, also with an annotated parameter", () => {
    const Place = z.object({
      geo: z.object({ type: z.literal("Point"), at: z.tuple([z.number(), z.number()]) }),
    });
    zodFirst.schema(2, Place, { migrate: () => ({ geo: { type: "Point", at: [1, 2] } }) });
    zodFirst.schema(2, Place, {
      migrate: async (old: { name: string }) => ({ geo: { type: "Point", at: [old.name.length, 2] } }),
    });
    zodFirst.schema(2, Place, {
      // @ts-expect-error not the previous version
      migrate: (old: { x: number }) => ({ geo: { type: "Point", at: [old.x, 2] } }),
    });
  });

  it("must return the next version's output", () => {
    // @ts-expect-error fields are missing
    zodFirst.schema(2, zodNext, { migrate: (old) => old });
    // @ts-expect-error fields are missing
    valibotFirst.schema(2, valibotNext, { migrate: async (old) => old });
    // @ts-expect-error not one of the roles
    zodFirst.schema(2, zodNext, { migrate: (old) => ({ ...old, role: "guest", kind: "user", visits: 0 }) });
    // @ts-expect-error the default would not be applied before a later step
    zodFirst.schema(2, zodNext, { migrate: (old) => ({ ...old, role: "admin", kind: "user" }) });
    // @ts-expect-error the step is missing
    zodFirst.schema(2, zodNext);
  });
});

describe("a builder", () => {
  it("starts with version 1 and known options", () => {
    // @ts-expect-error not the first version
    model("a").schema(2, zodNext);
    // @ts-expect-error no schema yet
    model("a").build();
    // @ts-expect-error not a schema
    model("a").schema(1, zodNext.shape);
    // @ts-expect-error not a read mode
    model("a", { migration: "fast" });
  });

  it("types an index by the latest shape", () => {
    const builder = model("user").schema(1, zodNext);
    builder.index({
      name: "a",
      value: (user) => (expectTypeOf(user).toEqualTypeOf<User>(), user.bio),
      fields: ["bio"],
    });
    builder.index("a", {
      name: (user) => (expectTypeOf(user).toEqualTypeOf<User>(), user.role),
      value: "name",
    });
    // @ts-expect-error not a field
    builder.index({ name: "a", value: "email" });
    // @ts-expect-error not a field
    builder.index({ name: "a", value: (user) => user.name, fields: ["email"] });
    // @ts-expect-error an index function is sync
    builder.index({ name: "a", value: async (user) => user.name });
    // @ts-expect-error a dynamic name needs a key
    builder.index({ name: (user: User) => user.role, value: "name" });
  });
});

it("a projection narrows on ok", async () => {
  const result = await model("user").schema(1, zodNext).build().projectToLatest({});
  if (result.ok) expectTypeOf(result.value).toEqualTypeOf<User>();
  else expectTypeOf(result.error).toBeUnknown();
});
