import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import {
  compareSemverVersions,
  createStore,
  type ModelOptions,
  parseSemverVersion,
} from "../../src/index.js";
import { ada, oldAda, refusal, userModel } from "./fixtures.js";

/** Reads one document with each version, and reports the results and the version that a write stores. */
async function useVersions(options: ModelOptions, older: unknown, current: unknown, ahead: unknown) {
  const engine = memoryEngine();
  const { user } = createStore(engine, [userModel(options)]);
  await engine.put("user", "older", { ...oldAda, __v: older }, {});
  await engine.put("user", "current", { ...ada, __v: current }, {});
  await engine.put("user", "ahead", { ...ada, __v: ahead }, {});
  await user.create("new", ada);
  const read = await user.batchGetOrdered(["older", "current", "ahead", "new"]);
  const versionOf = async (key: string) => ((await engine.get("user", key)) as { __v: unknown }).__v;
  return { read, stored: await Promise.all(["older", "current", "ahead", "new"].map(versionOf)) };
}

describe("the default version rules", () => {
  const { parseVersion, compareVersions } = userModel().options;

  it.each([
    [undefined, 1],
    [null, 1],
    [2, 2],
    ["2", 2],
    ["v2", 2],
    ["release-2", "release-2"],
    ["", null],
    ["  ", null],
    [true, null],
    [NaN, null],
    [Infinity, null],
    [{}, null],
    [[2], null],
  ])("parse %j as %j", (raw, parsed) => {
    expect(parseVersion(raw)).toBe(parsed);
  });

  it.each([
    [2, 10],
    ["2", "10"],
    ["v9", 10],
    ["release-2", "release-10"],
  ])("put %j before %j", (older, newer) => {
    expect(compareVersions(older, newer)).toBeLessThan(0);
    expect(compareVersions(newer, older)).toBeGreaterThan(0);
    expect(compareVersions(older, older)).toBe(0);
  });

  it("store a number", async () => {
    expect(await useVersions({}, undefined, "v2", "3")).toEqual({
      read: [ada, ada, null, ada],
      stored: [2, "v2", "3", 2],
    });
  });
});

describe("custom version rules", () => {
  it("store a string where parseVersion accepts only strings", async () => {
    const numberOf = (version: string | number) => Number(/\d+$/.exec(String(version))?.[0]);
    const tags: ModelOptions = {
      parseVersion: (raw) => (typeof raw === "string" ? raw : null),
      compareVersions: (a, b) => numberOf(a) - numberOf(b),
    };
    expect(await useVersions(tags, "release-1", "release-2", "release-3")).toEqual({
      read: [ada, ada, null, ada],
      stored: ["2", "release-2", "release-3", "2"],
    });
  });

  it("refuse a write that they could not read back", async () => {
    const { user } = createStore(memoryEngine(), [userModel({ parseVersion: () => null })]);
    await expect(user.create("a", ada)).rejects.toEqual(refusal("INVALID_CONFIG", 'neither 2 nor "2"'));
  });

  it("use the model's own version and index fields", async () => {
    const engine = memoryEngine();
    const { user } = createStore(engine, [userModel({ versionField: "rev", indexesField: "keys" })]);
    await user.create("a", ada);
    expect(await engine.get("user", "a")).toEqual({ ...ada, rev: 2, keys: ["byLast"] });
    expect(await user.findByKey("a")).toEqual(ada);
  });
});

describe("semantic versions", () => {
  it("take the major for the schema version", async () => {
    const semver = { parseVersion: parseSemverVersion, compareVersions: compareSemverVersions };
    expect(await useVersions(semver, "v1.9.3", "2.1.0", "3.0.0-rc.1")).toEqual({
      read: [ada, ada, null, ada],
      stored: [2, "2.1.0", "3.0.0-rc.1", 2],
    });
  });

  it.each(["", "latest", "1.2.3.4", "1.x", 1.5, -1, true])("refuse %j", (raw) => {
    expect(parseSemverVersion(raw)).toBeNull();
  });

  it("order releases and prereleases, and ignore the build", () => {
    const ordered = [
      "1.0.0-a",
      "1.0.0-a.2",
      "1.0.0-a.11",
      "1.0.0-a.x",
      "1.0.0-b",
      "1.0.0",
      "1.0.9",
      "1.2.0",
      "1.10.0",
      "2.0.0",
    ];
    expect(ordered.toReversed().sort(compareSemverVersions)).toEqual(ordered);
    expect(compareSemverVersions("1.0.0+a", "1.0.0+b")).toBe(0);
  });
});
