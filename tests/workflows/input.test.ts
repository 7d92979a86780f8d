import { describe, expect, it } from "vitest";
import { backfillSettingsSchema } from "../../src/migrate/backfill-settings.js";
import { findInputProblem } from "../../workflows/input.js";
import { workflowIdOf } from "../../workflows/messages.js";
import { tightenTarget } from "../../workflows/target.js";

describe("the workflow's input", () => {
  const edges = [0, 0.01, 1, 64, 100_000, 86_400_000, 1e9, Number.MAX_SAFE_INTEGER];
  const values = [
    ...edges.flatMap((edge) => [edge - 1, edge - 0.001, edge, edge + 0.5, edge + 1]),
    ...[NaN, Infinity, -Infinity, "4", true, [4], {}, 4n, undefined],
  ];

  it.each(Object.keys(backfillSettingsSchema.shape))("has the config's bounds for %s", (name) => {
    const forWorkflow = values.filter((value) => findInputProblem({ [name]: value }) === undefined);
    expect(forWorkflow).toEqual(
      values.filter((value) => backfillSettingsSchema.safeParse({ [name]: value }).success),
    );
    expect(forWorkflow.length).toBeGreaterThan(2);
  });

  it("takes null only where it overrides the config", () => {
    const names = ["model", "target", ...Object.keys(backfillSettingsSchema.shape)];
    expect(names.filter((name) => !findInputProblem({ [name]: null }))).toEqual([
      "pageSize",
      "maxDocsPerSecond",
    ]);
  });
});

it("gives each name and scope a workflow id of its own", () => {
  const scopes = [["a"], ["a", "store"], ["a:model:b"], ["a", "b:store"], ["a%3Amodel%3Ab"], ["a", "b"]];
  expect(new Set(scopes.map(([name, model]) => workflowIdOf(name!, model))).size).toBe(scopes.length);
});

const full = (version: number) => ({ order: { version, indexes: "i" } });

it.each([
  [undefined, { order: 2 }, { order: 2 }],
  [{ order: 2 }, { order: 2 }, undefined],
  [{ order: 2 }, { order: 1 }, undefined],
  [{ order: 2 }, { user: 3 }, { order: 2, user: 3 }],
  [{ order: 2, user: 1 }, { order: 3 }, { order: 3, user: 1 }],
  [{ order: 2 }, full(2), full(2)],
  [full(2), { order: 2 }, undefined],
  [full(2), full(2), undefined],
  [full(2), { order: 3 }, { order: 3 }],
])("a target of %j, joined by one of %j, becomes %j", (current, required, expected) => {
  expect(tightenTarget(current, required)).toEqual(expected);
});
