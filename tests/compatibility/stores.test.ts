import { describe, expect, it } from "vitest";
import { readRecording, VERSION, versionsWith } from "./recordings.js";
import { STORES } from "./stores/index.js";
import type { StoreRecording } from "./stores/scenario.js";

for (const { file, describe, check } of STORES) {
  describe(() => {
    it.each(versionsWith(file))("opens, reads and finishes what %s left", (version) =>
      check(readRecording(version, file)),
    );
  });
}

describe("the check of a recorded store", () => {
  const { file, check } = STORES.find(({ file }) => file === "stores/sqlite-store.json")!;

  /** To today's code, data that was stored another way looks as old data would to code that has changed. */
  it.each<[string, RegExp, string, RegExp]>([
    ["a value's tag", /\$bigint/g, "$big", /^sample: /],
    ["the index entries", /"order","byShop"/g, '"order","by_shop"', /to deeply equal \[ 'o02'/],
    ["the unique claims", /("name":"\w+_claims".*?"rows":\[).*?\]\]/, "$1]", /instead of rejecting/],
    ["the stamps", /"000003\.\w/g, "$&0", /to match object \{ progress/],
    ["a range's lock", /__stopover_range/g, "__stopover_part", /to match object \{ progress/],
    ["the failure records", /__stopover_failures/g, "__stopover_skips", /to match object \{ progress/],
    ["the history", /__stopover_history/g, "__stopover_runs", /to match object \{ progress/],
    ["a file's checksum", /checksum\\":\\"[^\\]+/g, "$&0", /to match object \[ \{ name: '1_applied'/],
    ["a table's columns", /body TEXT/g, "json TEXT", /did not write/],
  ])("fails if %s changed", async (_, stored, changed, failure) => {
    const { tables, facts } = readRecording<StoreRecording>(VERSION, file);
    const text = JSON.stringify(tables);
    expect(text).toMatch(stored);
    const damaged = JSON.parse(text.replace(stored, changed)) as typeof tables;
    await expect(check({ tables: damaged, facts })).rejects.toThrow(failure);
  });
});
