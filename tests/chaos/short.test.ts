import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { LONG } from "../support/cli.js";
import { describeWithService, serviceAddress } from "../support/services.js";
import type { FaultName } from "./faults.js";
import { type RoundOptions, runRound } from "./round.js";

/** On the shared servers, which must not be restarted. */
function round(options: Pick<RoundOptions, "faults" | "workers" | "ignoreTokens">) {
  const logs = mkdtempSync(join(tmpdir(), "stopover-chaos-"));
  onTestFinished(({ task }) => {
    if (task.result?.state === "fail") console.error(`The logs and the journal are in ${logs}.`);
    else rmSync(logs, { recursive: true });
  });
  const [database, temporal] = [serviceAddress("postgres"), serviceAddress("temporal")];
  return runRound({ seed: "short", name: "postgres", database, temporal, documents: 2000, logs, ...options });
}

describeWithService(["temporal", "postgres"], "a backfill among writers", () => {
  it("loses nothing through faults of workers and connections", LONG, async () => {
    const faults: FaultName[] = [
      "old-worker",
      "skew",
      "kill",
      "freeze",
      "cut-before",
      "cut-after",
      "cut-late",
    ];
    const { injected, problems, operations } = await round({ faults, workers: 2 });
    expect(problems).toEqual([]);
    expect(injected).toEqual(faults);
    const acknowledged = operations.filter(({ outcome }) => outcome === "acknowledged");
    expect(new Set(acknowledged.map(({ kind }) => kind))).toEqual(
      new Set(["create", "replace", "update", "delete", "read"]),
    );
  });

  it("is reported to lose writes on an engine that ignores tokens", LONG, async () => {
    const { problems } = await round({ faults: ["freeze"], workers: 1, ignoreTokens: true });
    expect(problems.map(({ kind }) => kind)).toContain("lost write");
  });
});
