import { describe, expect, it } from "vitest";
import { model } from "../../src/index.js";
import { refusal, untyped, userModel, UserV1 } from "./fixtures.js";

const first = model("user").schema(1, UserV1);
const step = { migrate: (old: { name: string }) => old };

describe("a model's builder", () => {
  it("gives a model with its name, default options, latest version and index names", () => {
    expect(userModel()).toMatchObject({
      name: "user",
      latestVersion: 2,
      indexNames: ["byLast"],
      options: {
        migration: "lazy",
        versionField: "__v",
        indexesField: "__indexes",
        migrationErrors: "ignore",
      },
    });
  });

  it("takes an undefined option for its default", () => {
    expect(userModel({ migration: undefined }).options.migration).toBe("lazy");
  });

  it("is immutable", () => {
    const indexed = first.index({ name: "byName", value: "name" });
    const second = first.schema(2, UserV1, step);
    expect(first.build()).toMatchObject({ latestVersion: 1, indexNames: [] });
    expect(indexed.build()).toMatchObject({ latestVersion: 1, indexNames: ["byName"] });
    expect(second.build().latestVersion).toBe(2);
  });

  it("drops the indexes at a new schema", () => {
    expect(first.index({ name: "a", value: "name" }).schema(2, UserV1, step).build().indexNames).toEqual([]);
  });

  it("accepts names and counts right at their limits", () => {
    let builder = model("é".repeat(32))
      .schema(1, UserV1)
      .index<string>({ name: "i".repeat(200), value: "name" });
    for (let n = 1; n < 32; n++) builder = builder.index({ name: `i${n}`, value: "name" });
    expect(builder.build().indexNames).toHaveLength(32);
    const tooMany = builder.index({ name: "last", value: "name" });
    expect(() => tooMany.build()).toThrow(refusal("LIMIT_EXCEEDED", "more than 32 indexes"));
  });

  it.each([
    ["is empty", () => model("")],
    ["longer than 64 bytes", () => model("é".repeat(33))],
    ["NUL", () => model("a\0")],
    ["longer than 200 bytes", () => first.index({ name: "i".repeat(201), value: "name" })],
  ])("refuses a name: %s", (message, declare) => {
    expect(declare).toThrow(refusal("LIMIT_EXCEEDED", message));
  });

  it("refuses a name that is not a string", () => {
    expect(() => model(untyped(undefined))).toThrow(refusal("INVALID_ARGUMENT", "must be a string"));
  });

  const index = (definition: unknown) => () => first.index(untyped(definition));
  const byName = { name: "a", value: "name" } as const;
  it.each([
    ["model option as a field of an object, not null", () => model("a", untyped(null))],
    ['field of an object, not "lazy"', () => model("a", untyped("lazy"))],
    ['Did you mean "migration"?', () => model("a", untyped({ migrations: "lazy" }))],
    ['one of "lazy", "readonly", "eager"', () => model("a", untyped({ migration: "fast" }))],
    ['one of "ignore", "throw"', () => model("a", untyped({ migrationErrors: true }))],
    ["must be a function", () => model("a", untyped({ parseVersion: 1 }))],
    ["must be a field name", () => model("a", { versionField: "" })],
    ["one name for versionField and indexesField", () => model("a", { versionField: "__indexes" })],
    ["no schema yet", () => (model("a") as unknown as typeof first).build()],
    ["no schema yet", () => (model("a") as unknown as typeof first).index(byName)],
    ["must be 1, not 2", () => model("a").schema(untyped(2), UserV1)],
    ["must be 2, not 3", () => first.schema(3, UserV1, step)],
    ["must be 2, not 1", () => first.schema(1, UserV1, step)],
    ['must be 2, not "2"', () => first.schema(untyped("2"), UserV1, step)],
    ["needs a Standard Schema", () => model("a").schema(1, untyped(UserV1.shape))],
    ["needs a Standard Schema", () => model("a").schema(1, untyped(null))],
    ["would never run", () => (model("a") as unknown as typeof first).schema(1, UserV1, step)],
    ["needs a migrate function", () => first.schema(2, UserV1, untyped(undefined))],
    ['not a function. Known: "migrate"', () => first.schema(2, UserV1, untyped(step.migrate))],
    ["not null", () => first.schema(2, UserV1, untyped(null))],
    ['Did you mean "migrate"?', () => first.schema(2, UserV1, untyped({ migrat: step.migrate }))],
    ["needs a definition", index("byName")],
    ["needs a name", index({ value: "name" })],
    ["needs a name", index({ name: () => "a", value: "name" })],
    ["a field name or a function", index({ name: "a" })],
    ['Did you mean "unique"?', index({ ...byName, uniq: true })],
    ["true or false", index({ ...byName, unique: "yes" })],
    ["a whole number", index({ ...byName, version: 1.5 })],
    ["a list of field names", index({ ...byName, fields: "name" })],
    ["duplicate index name", () => first.index(byName).index(byName).build()],
    [
      "duplicate index name",
      () =>
        first
          .index(byName)
          .index("a", { name: () => "b", value: "name" })
          .build(),
    ],
  ])("explains misuse %#: %s", (message, declare) => {
    expect(declare).toThrow(refusal("INVALID_CONFIG", message));
  });
});
