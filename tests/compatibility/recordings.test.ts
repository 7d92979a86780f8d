import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { findMachineTraces, FOLDER, readRecording, VERSION, versionsWith } from "./recordings.js";
import { STORES } from "./stores/index.js";
import { fileOf } from "./workflows/histories.js";
import { SCENARIOS } from "./workflows/scenarios.js";

const FILES = [...STORES.map(({ file }) => file), ...Object.keys(SCENARIOS).map(fileOf)];

describe("the recordings", () => {
  it("are complete for this version", () => {
    const missing = FILES.filter((file) => !versionsWith(file).includes(VERSION));
    expect(missing, "Run `npm run record:compatibility`").toEqual([]);
  });

  it("all have a scenario that checks them", () => {
    const files = readdirSync(FOLDER, { recursive: true, encoding: "utf8" }).filter((path) =>
      path.includes(".json"),
    );
    expect(files.filter((path) => !FILES.includes(path.slice(path.indexOf("/") + 1)))).toEqual([]);
  });

  it("tell nothing of the machine that made them", () => {
    for (const file of FILES)
      for (const version of versionsWith(file))
        expect(findMachineTraces(readRecording(version, file))).toEqual([]);
  });

  it.each([
    { identity: "4242@laptop" },
    { stackTrace: "Error\n    at run (index.js:1:1)" },
    { body: JSON.stringify({ error: "Error\n    at run (index.js:1:1)" }) },
    { rows: [["Cannot read /srv/shop/1.mjs"]] },
    { payloads: [{ metadata: {}, data: btoa('{"path":"file:///srv/shop/1.mjs"}') }] },
    { error: "Access denied for alice" },
  ])("would be refused with %j", (recording) => {
    expect(findMachineTraces(recording, ["alice"])).toHaveLength(1);
  });
});
