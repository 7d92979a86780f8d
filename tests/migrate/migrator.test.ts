import { describe, expect, it, onTestFinished, vi } from "vitest";
import { MemoryStrategy } from "../../src/migrate/index.js";
import { createFolder, createGate, refusal, utf16 } from "./folder.js";

const conflict = (message: RegExp) => refusal("LEDGER_CONFLICT", message);

describe("order", () => {
  it("is natural, and each method stops where it should", async () => {
    const { migrator, add, journal } = createFolder();
    add("10_d", "2_b", "12_e", "9_c", "1_a");
    expect(await migrator.getCurrent()).toBeNull();
    expect(await migrator.up("c")).toEqual(["1_a", "2_b", "9_c"]);
    expect(await migrator.up("1_a")).toEqual([]);
    expect(await migrator.getPendingMigrations()).toEqual(["10_d", "12_e"]);
    expect(await migrator.latest()).toEqual(["10_d", "12_e"]);
    expect(await migrator.rollback()).toEqual(["12_e"]);
    expect(await migrator.down("migrations/9_c.mjs")).toEqual(["10_d", "9_c"]);
    expect(await migrator.getCurrent()).toBe("2_b");
    expect(await migrator.revertAll()).toEqual(["2_b", "1_a"]);
    expect(await migrator.rollback()).toEqual([]);
    const names = ["1_a", "2_b", "9_c", "10_d", "12_e"];
    expect(journal).toEqual([
      ...names.map((name) => `up ${name}`),
      ...names.toReversed().map((name) => `down ${name}`),
    ]);
  });

  it("refuses a file that sorts before an applied one, and once allowed reverts it first, within one clock tick", async () => {
    const now = vi.spyOn(Date, "now").mockReturnValue(1e12);
    onTestFinished(() => now.mockRestore());
    const { migrator, add, journal, states } = createFolder();
    add("001", "003");
    await migrator.latest();
    add("002", "004");
    await expect(migrator.latest()).rejects.toMatchObject(
      conflict(/^002 sorts before 003.*--allow-out-of-order/),
    );
    expect(await states()).toEqual({
      "001": "applied",
      "002": "out_of_order",
      "003": "applied",
      "004": "pending",
    });
    await migrator.up("002", { allowOutOfOrder: true });
    await migrator.rollback();
    await migrator.revertAll();
    expect(journal).toEqual(["up 001", "up 003", "up 002", "down 002", "down 003", "down 001"]);
  });
});

describe("nothing runs", () => {
  it("for a name that is unknown, ambiguous, missing or not applied", async () => {
    const { migrator, add, journal } = createFolder();
    add("1_users", "2_users", "3_orders");
    await migrator.up("1");
    const invalid = (message: RegExp) => refusal("INVALID_ARGUMENT", message);
    await expect(migrator.up("users")).rejects.toMatchObject(invalid(/any of "1_users", "2_users"/));
    await expect(migrator.up("nope")).rejects.toMatchObject(
      invalid(/Known: "3_orders", "2_users", "1_users"/),
    );
    await expect(migrator.up("")).rejects.toMatchObject(invalid(/Name a migration/));
    await expect(migrator.down(undefined as never)).rejects.toMatchObject(invalid(/Name a migration/));
    await expect(migrator.down("orders")).rejects.toMatchObject(invalid(/3_orders is not applied/));
    await expect(migrator.latest({ dryrun: true } as never)).rejects.toMatchObject(invalid(/mean "dryRun"/));
    expect(journal).toEqual(["up 1_users"]);
  });

  it.each([
    ["export const Up = () => {};", /2\.mjs: it exports no function up \(its exports: "Up"\)/],
    ["export const up = () => {}, down = 1;", /down must be a function/],
    ["export const up = () => {}, idempotent = 'yes';", /idempotent must be true or false/],
    ["export const up = () => {}, requires = { order: '2' };", /requires must give a version/],
    ["export const up = () => {}, requires = new Map([['order', 2]]);", /requires must give a version/],
    ["export const up = () => {}, requires = { order: 2 };", /config has no "store"/],
    ["throw new Error('at load');", /at load/],
  ])("if a later file is %s, until that is repaired", async (source, message) => {
    const { migrator, add, write, journal } = createFolder();
    add("1");
    write({ "2.mjs": source });
    await expect(migrator.latest()).rejects.toMatchObject(refusal("INVALID_MIGRATION_FILE", message));
    expect(journal).toEqual([]);
    add("2");
    expect(await migrator.latest()).toEqual(["1", "2"]);
  });

  it("if any file to revert has no down", async () => {
    const { migrator, add, write, step, journal } = createFolder();
    add("1", "3");
    write({ "2.mjs": step("up", "2") });
    await migrator.latest();
    await expect(migrator.revertAll()).rejects.toMatchObject(
      conflict(/Nothing was reverted.*no down in 2\./),
    );
    expect(journal).toHaveLength(3);
  });

  it("in a dry run or a baseline", async () => {
    const { migrator, add, journal, states } = createFolder();
    add("1", "2", "3");
    expect(await migrator.baseline("2")).toEqual(["1", "2"]);
    expect(await migrator.latest({ dryRun: true })).toEqual(["3"]);
    expect(await migrator.revertAll({ dryRun: true })).toEqual(["2", "1"]);
    expect(await states()).toEqual({ 1: "applied", 2: "applied", 3: "pending" });
    expect(journal).toEqual([]);
  });

  it("after the signal, which the file in hand gets too", async () => {
    const { migrator, add, hooks, states } = createFolder();
    const stop = new AbortController();
    add("1", "2");
    hooks["up 1"] = ({ signal }) => (stop.abort(new Error("enough")), expect(signal.aborted).toBe(true));
    await expect(migrator.latest({ signal: stop.signal })).rejects.toThrow("enough");
    expect(await states()).toEqual({ 1: "applied", 2: "pending" });
  });
});

describe("an applied file", () => {
  it("may be saved differently, but an edit is reported until it is accepted", async () => {
    const { migrator, add, write, script, journal, states } = createFolder();
    add("1");
    await migrator.latest();
    const text = script("1");
    for (const saved of [
      text.replaceAll("\n", "\r\n"),
      `\uFEFF${text.trim()}`,
      text.replaceAll("\n", " \n"),
      utf16(text),
    ]) {
      write({ "1.mjs": saved });
      expect(await migrator.latest()).toEqual([]);
    }
    write({ "1.mjs": script("other") });
    add("2");
    await expect(migrator.latest()).rejects.toMatchObject(conflict(/^1 was edited.*resolve 1 --accept/));
    expect(await states()).toEqual({ 1: "edited", 2: "pending" });
    await migrator.resolve("1", "accept");
    await migrator.latest();
    expect(journal).toEqual(["up 1", "up 2"]);
  });

  it("that is removed is reported until that is accepted, and is never run again", async () => {
    const { migrator, add, remove, journal } = createFolder();
    add("1");
    await migrator.latest();
    remove("1.mjs");
    await expect(migrator.latest()).rejects.toMatchObject(
      conflict(/^1 was applied, and its file is missing/),
    );
    await migrator.resolve("1", "accept");
    expect(await migrator.latest()).toEqual([]);
    await expect(migrator.rollback()).rejects.toThrow("no such file");
    add("1");
    await migrator.latest();
    expect(journal).toEqual(["up 1"]);
  });

  it.each([undefined, [".ts"]])(
    "is the same migration once compiled (extensions %j)",
    async (migrations_extensions) => {
      const { migrator, write, script, remove, journal, states } = createFolder({
        strategy: new MemoryStrategy(),
        migrations_extensions,
      });
      write({ "001.ts": script("source") });
      await migrator.latest();
      write({ "001.js": script("compiled") });
      expect(await migrator.latest()).toEqual([]);
      remove("001.ts");
      expect(await migrator.latest()).toEqual([]);
      expect(await states()).toEqual({ "001": "applied" });
      expect(journal).toEqual(["up source"]);
    },
  );
});

describe("a file that throws", () => {
  it.each(["up", "down"] as const)("in %s stays as it was, and frees its lock", async (direction) => {
    const { migrator, add, hooks, states } = createFolder();
    add("1");
    if (direction === "down") await migrator.latest();
    const cause = new Error("no luck");
    hooks[`${direction} 1`] = vi.fn().mockRejectedValueOnce(cause);
    await expect(migrator[direction]("1")).rejects.toMatchObject({
      ...refusal("MIGRATION_FILE_FAILED", new RegExp(`^1\\.mjs failed in ${direction}.*: no luck`)),
      cause,
    });
    expect(await states()).toEqual({ 1: direction === "up" ? "pending" : "applied" });
    expect(await migrator[direction]("1")).toEqual(["1"]);
    expect(await migrator.status()).toMatchObject([{ error: null }]);
  });
});

describe("an interrupted file", () => {
  it.each([
    ["applied", ["up 2"]],
    ["pending", ["up 1", "up 2"]],
  ] as const)("holds everything up until it is resolved as %s", async (resolution, expected) => {
    const { migrator, add, interrupt, journal, states } = createFolder();
    add("1", "2");
    await interrupt("1");
    expect(await states()).toEqual({ 1: "interrupted", 2: "pending" });
    for (const attempt of [() => migrator.latest(), () => migrator.rollback(), () => migrator.baseline("2")])
      await expect(attempt()).rejects.toMatchObject(conflict(/^1 was interrupted.*--applied.*--pending/));
    await migrator.resolve("1", resolution);
    await migrator.latest();
    expect(journal).toEqual(expected);
  });

  it("runs again unaided if it is idempotent, in either direction", async () => {
    const { migrator, write, script, interrupt, journal } = createFolder();
    write({ "1.mjs": script("1", "export const idempotent = true;") });
    await interrupt("1");
    await migrator.latest();
    await interrupt("1", "reverting");
    await migrator.rollback();
    expect(journal).toEqual(["up 1", "down 1"]);
  });

  it("counts as untouched if it was a transaction", async () => {
    const { migrator, add, interrupt, journal, states } = createFolder();
    add("1", "2");
    await migrator.up("1");
    await interrupt("1", "reverting", true);
    await interrupt("2", "applying", true);
    expect(await migrator.latest()).toEqual(["2"]);
    expect(await states()).toEqual({ 1: "applied", 2: "applied" });
    expect(journal).toEqual(["up 1", "up 2"]);
  });
});

it("tells a file that its lease is lost, and starts no other", async () => {
  const { migrator, add, hooks, ledger, journal } = createFolder({
    strategy: new MemoryStrategy({ lockTtlMs: 100 }),
  });
  const [thief, record] = [createGate(), await ledger()];
  add("1", "2");
  let stealing: Promise<void> | undefined;
  hooks["up 1"] = ({ signal }: { signal: AbortSignal }) => {
    // A blocked process renews nothing.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
    stealing = record.withLease({ signal, log: () => undefined }, thief.hook);
    return new Promise((resolve) => signal.addEventListener("abort", resolve));
  };
  await expect(migrator.latest()).rejects.toMatchObject({ code: "LEASE_LOST" });
  thief.open();
  await stealing;
  expect(journal).toEqual(["up 1"]);
});
