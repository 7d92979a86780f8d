import { describe, expect, it } from "vitest";
import { simulate } from "./virtual-host.js";

type Pages = ReturnType<typeof simulate>["pages"];

const between = (pages: Pages, from: number, to = Infinity) =>
  pages.filter(({ at }) => at >= from && at < to);
const documentsOf = (pages: Pages) => pages.reduce((sum, { documents }) => sum + documents, 0);

/** No stretch of time holds more than its own share and one second's worth. */
function expectNoBurst(pages: Pages, rate: number) {
  let excess = 0;
  let worst = 0;
  for (const [place, { at, documents }] of pages.entries()) {
    excess = Math.max(0, excess - ((at - (pages[place - 1]?.at ?? at)) * rate) / 1000) + documents;
    worst = Math.max(worst, excess);
  }
  expect(worst).toBeGreaterThan(0);
  expect(worst).toBeLessThanOrEqual(Math.max(1, rate) * 1.001);
}

/** Every ten seconds from `from` to `to` are within 20% of the rate. */
function expectRate(pages: Pages, rate: number, from: number, to: number) {
  for (let start = from; start + 10_000 <= to; start += 250) {
    const share = documentsOf(between(pages, start, start + 10_000)) / (rate * 10);
    expect(share, `from ${start} ms`).toBeGreaterThanOrEqual(0.8);
    expect(share, `from ${start} ms`).toBeLessThanOrEqual(1.2);
  }
}

describe("maxDocsPerSecond", () => {
  const cases = [1, 7, 200, 50_000].flatMap((rate) =>
    [1, 4, 64].flatMap((concurrency) =>
      [undefined, 100_000, Math.ceil(rate / 2.5)].flatMap((pageSize) =>
        [2, 120].map((latencyMs) => ({ rate, concurrency, pageSize, latencyMs })),
      ),
    ),
  );

  it.each(cases)(
    "holds $rate/s with $concurrency loops, pages of $pageSize and $latencyMs ms each way",
    async ({ rate, concurrency, pageSize, latencyMs }) => {
      const { advance, pages } = simulate({ maxDocsPerSecond: rate, concurrency, pageSize }, { latencyMs });
      await advance(15_000);
      expectRate(pages, rate, 0, 15_000);
      expectNoBurst(pages, rate);
    },
  );

  it.each([
    { name: "small pages", input: { pageSize: 100, concurrency: 16 }, world: {} },
    { name: "a slow Temporal", input: { concurrency: 8 }, world: { latencyMs: 1000 } },
    { name: "pages that end short", input: { concurrency: 16 }, world: { docsPerSecond: 1000 } },
  ])("is reached by more loops in spite of $name", async ({ input, world }) => {
    const { advance, pages } = simulate({ maxDocsPerSecond: 10_000, ...input }, world);
    await advance(20_000);
    expectRate(pages, 10_000, 5000, 20_000);
    expectNoBurst(pages, 10_000);
  });

  it("spaces single documents below one a second", async () => {
    const { advance, pages } = simulate({ maxDocsPerSecond: 0.01, concurrency: 4 });
    await advance(350_000);
    expect(pages.map(({ at, documents }) => [Math.round(at / 1000), documents])).toEqual([
      [0, 1],
      [100, 1],
      [200, 1],
      [300, 1],
    ]);
  });

  it.each([
    [100, 2000],
    [2000, 100],
    [0.01, 500],
    [null, 100],
  ])("follows a tune from %s to %s within two seconds", async (before, after) => {
    const run = simulate({ maxDocsPerSecond: before, concurrency: 8 });
    await run.advance(5100);
    run.loop.tune({ maxDocsPerSecond: after });
    await run.advance(15_000);
    expectRate(run.pages, after, 7100, 20_000);
    expectNoBurst(between(run.pages, 7100), after);
    if (before) expectNoBurst(run.pages, Math.max(before, after));
  });

  it("is lifted by null", async () => {
    const run = simulate({ maxDocsPerSecond: 0.01, pageSize: 100 });
    await run.advance(5000);
    run.loop.tune({ maxDocsPerSecond: null });
    await run.advance(1000);
    expect(documentsOf(run.pages)).toBeGreaterThan(2000);
  });

  it("gains nothing from being tuned to itself, as each start that joins may do", async () => {
    const run = simulate({ maxDocsPerSecond: 100, concurrency: 8 });
    for (let round = 0; round < 40; round++) {
      await run.advance(400);
      run.loop.tune({ maxDocsPerSecond: 100 });
    }
    expectRate(run.pages, 100, 0, 16_000);
    expectNoBurst(run.pages, 100);
  });

  it("does not make up for a pause", async () => {
    const run = simulate({ maxDocsPerSecond: 100, concurrency: 8 });
    await run.advance(3000);
    run.loop.pause();
    await run.advance(60_000);
    run.loop.resume();
    await run.advance(12_000);
    expect(between(run.pages, 5000, 63_000)).toEqual([]);
    expectRate(run.pages, 100, 63_000, 75_000);
    expectNoBurst(run.pages, 100);
  });

  it.each([1, 8])("holds across continue-as-new with %i loops", async (concurrency) => {
    const run = simulate({ maxDocsPerSecond: 100, concurrency });
    const loops = new Set();
    for (let round = 0; round < 12; round++) {
      await run.advance(1700);
      loops.add(run.loop);
      run.suspend();
    }
    expect(loops.size).toBeGreaterThan(5);
    expectRate(run.pages, 100, 0, 20_000);
    expectNoBurst(run.pages, 100);
  });

  it.each(["busy", "throttled"] as const)("does not burst after being %s", async (status) => {
    const intercept = () => (Date.now() % 7000 < 4000 ? { status, reason: "held" } : undefined);
    const { advance, pages } = simulate({ maxDocsPerSecond: 100, concurrency: 16 }, { intercept });
    await advance(70_000);
    expectNoBurst(pages, 100);
  });

  it("shows a throttle at once, though most loops have had no turn yet", async () => {
    let isHeld = true;
    const intercept = () => (isHeld ? ({ status: "throttled", reason: "lag" } as const) : undefined);
    const run = simulate({ maxDocsPerSecond: 1, concurrency: 64 }, { intercept });
    await run.advance(500);
    expect(run.loop.progress()).toMatchObject({ state: "waiting", reason: "throttled: lag" });
    isHeld = false;
    await run.advance(3000);
    expect(run.loop.progress().state).toBe("running");
  });

  it("needs no timer for each waiting loop", async () => {
    const run = simulate({ maxDocsPerSecond: 100, concurrency: 64 });
    await run.advance(30_000);
    expect(run.timers).toBeLessThanOrEqual(run.attempts.length);
  });
});
