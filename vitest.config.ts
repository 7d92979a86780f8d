import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["tests/**/*.test.ts"],
    globalSetup: ["tests/support/services-setup.mjs"],
    // Much of a test is waiting on a server. The upper bound keeps within the servers' connections.
    maxWorkers: Math.min(Math.max(3, availableParallelism() - 1), 6),
    // Tests start processes and share as few as two cores with the servers.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    teardownTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
    // Cloud clients must never look for real credentials.
    env: { AWS_EC2_METADATA_DISABLED: "true", METADATA_SERVER_DETECTION: "none" },
    typecheck: {
      enabled: true,
      include: ["tests/**/*.test-d.ts"],
      tsconfig: "tests/tooling/tsconfig.type-tests.json",
    },
  },
});
