import { rmSync } from "node:fs";
import { join } from "node:path";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";
import { FOLDER, VERSION } from "./recordings.js";

export default defineConfig(({ mode }) => {
  // All go first, so that after a failure a plain run adds the rest and none is left over from before.
  if (mode === "replace") rmSync(join(FOLDER, VERSION), { recursive: true, force: true });
  return {
    test: {
      ...base.test,
      include: ["tests/compatibility/*.record.ts"],
      testTimeout: 600_000,
      // A missing server is a failure, not a skip.
      env: { ...base.test?.env, CI: "true" },
      typecheck: { enabled: false },
    },
  };
});
