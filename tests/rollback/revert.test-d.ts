import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";
import { model } from "../../src/index.js";

const first = model("order", { writeVersion: 1 }).schema(
  1,
  z.object({ total: z.string(), state: z.enum(["open", "paid"]) }),
);
const next = z.object({ cents: z.number() });
const migrate = () => ({ cents: 0 });

describe("revert", () => {
  it("takes this version and gives the previous one, at once or later", () => {
    first.schema(2, next, {
      migrate,
      revert(current) {
        expectTypeOf(current).toEqualTypeOf<{ cents: number }>();
        return { total: "0", state: "open" };
      },
    });
    first.schema(2, next, { migrate, revert: () => Promise.resolve({ total: "0", state: "paid" as const }) });
  });

  it("must give all of the previous version", () => {
    // @ts-expect-error -- it lacks `state`
    first.schema(2, next, { migrate, revert: () => ({ total: "0" }) });
    // @ts-expect-error -- version 1 has no such state
    first.schema(2, next, { migrate, revert: () => ({ total: "0", state: "lost" }) });
  });
});
