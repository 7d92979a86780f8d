import { describe, expect, it } from "vitest";
import type { PageResult, StepFailure } from "../../workflows/steps.js";
import { simulate } from "./virtual-host.js";

const NOTHING = { model: null, migrated: 0, skipped: 0, skipReasons: {} };

function refuse(type: StepFailure["type"]): never {
  throw Object.assign(new Error("refused"), { type });
}

describe("the loop, on a virtual clock", () => {
  it("backs off exponentially on busy, with jitter, up to five seconds", async () => {
    const intercept = (): PageResult => ({ status: "busy", reason: "held" });
    const { advance, attempts } = simulate({}, { intercept, latencyMs: 0, minTimerMs: 0 });
    await advance(60_000);
    const waits = attempts.slice(1).map((at, place) => at - attempts[place]!);
    for (const [place, wait] of waits.entries()) {
      const limit = Math.min(5000, 200 * 2 ** place);
      expect(wait).toBeGreaterThanOrEqual(limit / 2);
      expect(wait).toBeLessThanOrEqual(limit + 2);
    }
    expect(new Set(waits.slice(5)).size).toBeGreaterThan(5);
  });

  it("retries an outage of hours, and is back within 15 seconds of its end", async () => {
    const hours = 4 * 3_600_000;
    const run = simulate(
      { pageSize: 1 },
      { intercept: () => (Date.now() < hours ? refuse("Outage") : undefined) },
    );
    await run.advance(hours - 1);
    expect(run.loop.progress()).toMatchObject({ state: "waiting", reason: "outage: refused" });
    await run.advance(15_100);
    expect(run.loop.progress()).toMatchObject({ state: "running", lastError: { message: "refused" } });
  });

  it("is running, not waiting, while only some loops find no free range", async () => {
    let busyUntil = 0;
    const intercept = (): PageResult | undefined => {
      if (Date.now() < busyUntil) return { status: "busy", reason: "held" };
      busyUntil = Date.now() + 1000;
      return undefined;
    };
    const run = simulate({ concurrency: 4, pageSize: 100 }, { intercept, docsPerSecond: 100 });
    for (let round = 0; round < 20; round++) {
      await run.advance(330);
      expect(run.loop.progress().state).toBe("running");
    }
  });

  it.each([
    [9999, undefined, 1],
    [10_000, undefined, 2],
    [10_000, 1, 1],
  ])("works on %i documents at a concurrency of %s in %i lanes", async (total, concurrency, lanes) => {
    const steps = { countOutdatedDocuments: async () => total };
    const run = simulate({ pageSize: 100, concurrency }, { docsPerSecond: 100, latencyMs: 0, steps });
    await run.advance(10_500);
    expect(run.loop.progress().migrated).toBe(1000 * lanes);
  });

  it("measures the rate and the time left, and leaves a pause out of them", async () => {
    const steps = { countOutdatedDocuments: async () => 10_000 };
    const run = simulate({ pageSize: 100, concurrency: 1 }, { docsPerSecond: 100, latencyMs: 0, steps });
    await run.advance(19_500);
    run.loop.pause();
    await run.advance(600_000);
    expect(run.loop.progress()).toMatchObject({
      state: "paused",
      migrated: 2000,
      docsPerSecond: 0,
      etaSeconds: null,
    });
    run.loop.resume();
    await run.advance(5500);
    const { total, migrated, docsPerSecond, etaSeconds } = run.loop.progress();
    expect([total, migrated, Math.round(docsPerSecond), etaSeconds]).toEqual([10_000, 2500, 100, 75]);
  });

  it("can be cancelled when the last worker with its models left before the final count", async () => {
    const run = simulate(
      {},
      {
        intercept: () => ({ status: "completed", page: NOTHING, counts: null }),
        steps: {
          finishMigration: async ({ status }) =>
            status === "completed" ? refuse("OtherModels") : { remaining: null, counts: null },
        },
      },
    );
    await run.advance(60_000);
    expect(run.loop.progress().state).toBe("waiting");
    run.loop.stop("cancelled");
    await run.advance(1);
    expect(run.outcome).toMatchObject({ result: { status: "cancelled", remaining: null } });
  });

  it("ends a cancel even if no worker knows the model any more", async () => {
    const run = simulate(
      { pageSize: 1 },
      {
        steps: {
          finishMigration: async ({ isLastTry }) =>
            isLastTry ? { remaining: null, counts: null } : refuse("OtherModels"),
        },
      },
    );
    await run.advance(100);
    run.loop.stop("cancelled");
    await run.advance(20_000);
    expect(run.outcome).toMatchObject({ result: { status: "cancelled" } });
  });

  it("says failed only once its other pages have ended, so that a new start resumes", async () => {
    let pages = 0;
    const intercept = () => (pages++ === 1 ? refuse("InvalidInput") : undefined);
    const run = simulate({ concurrency: 2, pageSize: 100 }, { intercept, docsPerSecond: 10 });
    await run.advance(5000);
    expect([run.loop.progress().state, run.outcome]).toEqual(["running", undefined]);
    await run.advance(6000);
    expect([run.loop.progress().state, run.outcome]).toMatchObject([
      "failed",
      { failure: { type: "InvalidInput" } },
    ]);
  });

  it("has a state no larger after a thousand pages than after a hundred", async () => {
    const run = simulate({ pageSize: 1000, maxDocsPerSecond: 5000, concurrency: 2 });
    await run.advance(20_000);
    const early = JSON.stringify(run.loop.state).length;
    await run.advance(180_000);
    expect(run.pages.length).toBeGreaterThanOrEqual(1000);
    // Its numbers have a digit more.
    expect(JSON.stringify(run.loop.state).length).toBeLessThan(early * 1.2);
  });
});
