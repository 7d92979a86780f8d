import { afterAll, beforeAll, beforeEach, expect, it } from "vitest";
import { describeWithChromium } from "../../support/chromium.js";
import { byBytes, numbered } from "../conformance/helpers.js";
import { openTabs, type Tab } from "./chromium.js";

describeWithChromium("IndexedDB in Chromium", () => {
  let browser: Awaited<ReturnType<typeof openTabs>>;
  let left: Tab;
  let right: Tab;
  let databases = 0;
  beforeAll(async () => {
    browser = await openTabs();
    [left, right] = browser.tabs;
  });
  beforeEach(async () => {
    databases++;
    for (const tab of browser.tabs) await tab("open", `test ${databases}`);
  });
  afterAll(() => browser?.close());

  // First, because Chromium remembers for a while how much room it has found.
  it("explains a full quota, and stores a large document once there is room", async () => {
    await browser.setQuota(1_000_000);
    const refused = await left("storeNoise", 3_000_000).finally(() => browser.setQuota());
    expect(refused).toEqual({ error: expect.stringContaining("storage quota"), isStored: false });
    expect(await left("storeNoise", 3_000_000)).toEqual({ isStored: true });
  });

  it("gives each unique value to one of two tabs that meet an empty database", async () => {
    const emails = numbered(30);
    const [ours, theirs] = await Promise.all([
      left("register", "left ", emails),
      right("register", "right ", emails),
    ]);
    expect(emails.map((_, n) => [ours[n], theirs[n]].sort())).toEqual(
      emails.map(() => ["UNIQUE_VIOLATION", "created"]),
    );
    expect(await right("list", { index: "byEmail" })).toMatchObject(
      emails.map((email, n) => ({ id: (ours[n] === "created" ? "left " : "right ") + email })),
    );
  });

  it("loses no update when two tabs race for one document", async () => {
    await left("seed", ["a"]);
    await Promise.all(browser.tabs.map((tab) => tab("edit", Array<string>(40).fill("a"))));
    expect(await right("list", {})).toMatchObject([{ edits: 80, steps: 1 }]);
  });

  it("upgrades each document once in one tab while the other edits", async () => {
    const ids = numbered(500);
    const edited = ids.filter((_, n) => n % 10 === 0);
    await left("seed", ids);
    const [report] = await Promise.all([left("backfill"), right("edit", edited)]);
    expect(report).toMatchObject({ total: 500, outdated: 0 });
    expect(await right("list", { index: "bySteps", filter: { value: 1 } })).toEqual(
      ids.map((id) => ({ id, email: id, steps: 1, edits: edited.includes(id) ? 1 : 0 })),
    );
  });

  it("pages by UTF-8 bytes in both directions", async () => {
    const ids = ["a", "B", "a ", "a\x01", "é", "\ufeff", "\uffff", "😀"].sort(byBytes);
    await left("seed", ids);
    for (const index of [undefined, "byEmail"]) {
      const listed = async (sort: "asc" | "desc") =>
        (await right("list", { index, sort, limit: 3 })).map(({ id }) => id);
      expect([await listed("asc"), await listed("desc")]).toEqual([ids, ids.toReversed()]);
    }
  });

  it("deletes the database while the other tab has it open", async () => {
    await right("seed", ["a"]);
    await left("deleteDatabase");
    await right("seed", ["b"]);
    expect(await right("list", {})).toMatchObject([{ id: "b" }]);
  });
});
