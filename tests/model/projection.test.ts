import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { model } from "../../src/index.js";
import { ada, oldAda, refusal, untyped, userModel } from "./fixtures.js";

describe("projection", () => {
  const User = userModel();

  it("upgrades an older document, and says whether a step ran", async () => {
    expect(await User.projectToLatest(oldAda)).toEqual({ ok: true, value: ada, migrated: true });
    expect(await User.projectToLatest({ ...ada, __v: 2 })).toEqual({ ok: true, value: ada, migrated: false });
    expect(await User.migrate(oldAda)).toEqual(ada);
  });

  it("runs sync and async steps in order, and validates only the final result", async () => {
    const Trail = z.object({ trail: z.string() });
    const unsatisfiable = Trail.refine(() => false);
    const Chain = model("chain")
      .schema(1, unsatisfiable)
      .schema(2, unsatisfiable, { migrate: async ({ trail }) => ({ trail: `${trail}2` }) })
      .schema(3, v.object({ trail: v.string() }), { migrate: ({ trail }) => ({ trail: `${trail}3` }) })
      .build();
    const trails = [1, 2, 3].map(async (__v) => (await Chain.migrate({ __v, trail: "" })).trail);
    expect(await Promise.all(trails)).toEqual(["23", "3", ""]);
  });

  it("hides the version and index fields from steps, schemas and callers", async () => {
    const Strict = model("strict", { versionField: "rev", indexesField: "keys" })
      .schema(1, z.object({}))
      .schema(2, z.strictObject({ seen: z.array(z.string()) }), {
        migrate: (old) => ({ seen: Object.keys(old) }),
      })
      .build();
    const stored = Object.freeze({ rev: 1, keys: [], __v: 9 });
    expect(await Strict.migrate(stored)).toEqual({ seen: ["__v"] });
    expect(await Strict.migrate({ rev: 2, keys: [], seen: [] })).toEqual({ seen: [] });
  });

  it("refuses a step's result that uses the version field", async () => {
    const Loose = model("loose")
      .schema(1, z.looseObject({}))
      .schema(2, z.looseObject({}), { migrate: () => ({ __v: 7 }) })
      .build();
    await expect(Loose.migrate({})).rejects.toEqual(
      refusal("VALIDATION_FAILED", "__v: this field is reserved"),
    );
  });

  const fail = (): never => {
    throw new Error("cannot tell");
  };
  it.each([
    ["invalid_version", User, { __v: true }, "VERSION_MISMATCH", "true is invalid"],
    ["invalid_version", userModel({ parseVersion: fail }), oldAda, "VERSION_MISMATCH", "is invalid"],
    ["ahead_of_latest", User, { __v: 3 }, "VERSION_MISMATCH", "Deploy the newer code"],
    ["unknown_source_version", User, { __v: 0 }, "VERSION_MISMATCH", "matches no schema"],
    ["unknown_source_version", User, { __v: 1.5 }, "VERSION_MISMATCH", "matches no schema"],
    [
      "version_compare_error",
      userModel({ compareVersions: fail }),
      oldAda,
      "VERSION_MISMATCH",
      "cannot tell",
    ],
    ["version_compare_error", userModel({ compareVersions: () => NaN }), oldAda, "VERSION_MISMATCH", "NaN"],
    ["migration_error", User, { name: "broken" }, "MIGRATION_FAILED", /1 to 2 .* no such person/],
    ["validation_error", User, { name: "Ada" }, "VALIDATION_FAILED", "last: "],
    ["validation_error", User, null, "VALIDATION_FAILED", "plain object, not null"],
    ["validation_error", User, [], "VALIDATION_FAILED", "plain object"],
  ])("reports %s (%#), where migrate throws", async (reason, definition, doc, code, message) => {
    expect(await definition.projectToLatest(doc)).toEqual({
      ok: false,
      reason,
      error: refusal(code, message),
    });
    await expect(definition.migrate(doc)).rejects.toEqual(refusal(code, message));
  });

  const withStep = (migrate: () => unknown) =>
    model("a")
      .schema(1, z.object({}))
      .schema(2, z.object({}), { migrate: untyped(migrate) })
      .build();

  it.each([new Error("late"), "text", undefined])(
    "keeps an async step's rejection as the cause: %s",
    async (cause) => {
      expect(await withStep(() => Promise.reject(cause)).projectToLatest({})).toMatchObject({
        reason: "migration_error",
        error: { cause },
      });
    },
  );

  it("reports a step that forgets to return", async () => {
    expect(await withStep(() => undefined).projectToLatest({})).toMatchObject({ reason: "validation_error" });
  });

  it("reports a schema that throws", async () => {
    const Throwing = model("a")
      .schema(1, v.pipe(v.object({}), v.check(fail)))
      .build();
    expect(await Throwing.projectToLatest({})).toMatchObject({
      reason: "validation_error",
      error: { message: "cannot tell" },
    });
  });
});
