import { it } from "vitest";
import { addRecording, VERSION, versionsWith } from "./recordings.js";
import { STORES } from "./stores/index.js";
import type { StoreRecording } from "./stores/scenario.js";

for (const { file, describe, record, check } of STORES) {
  describe(() => {
    it(`has a recording of ${VERSION}`, async () => {
      if (versionsWith(file).includes(VERSION)) return;
      const recording = JSON.parse(JSON.stringify(await record())) as StoreRecording;
      await check(recording);
      addRecording(file, recording);
    });
  });
}
