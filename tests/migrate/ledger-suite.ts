import { setTimeout } from "node:timers/promises";
import { expect, it } from "vitest";
import type { Config } from "../../src/migrate/index.js";
import { resolveConfig } from "../../src/migrate/resolve-config.js";
import { builtInOf } from "../../src/migrate/strategies/built-in.js";
import { createFolder, createGate, refusal } from "./folder.js";

/** Gives a new, empty ledger. Each call of the result is a config for it, as another process would have. */
export type LedgerFactory = () => (lockTtlMs?: number) => Config;

/** What every built-in strategy must do on its own database. */
export function ledgerSuite(createLedger: LedgerFactory, exportsOfSlowFile = "") {
  it("records files, a failure and a revert, and reads them back", async () => {
    const config = createLedger();
    const folder = createFolder(config());
    folder.add("1_é's $name", "3_c");
    expect(await folder.migrator.latest()).toEqual(["1_é's $name", "3_c"]);
    folder.add("2_b", "4_d");
    folder.hooks["up 4_d"] = () => Promise.reject(new Error("bad \0 \ud800 luck"));
    const other = folder.open(config());
    await expect(other.latest({ allowOutOfOrder: true })).rejects.toMatchObject({
      code: "MIGRATION_FILE_FAILED",
    });

    expect(await other.status()).toMatchObject([
      { name: "1_é's $name", state: "applied", error: null },
      { name: "3_c", state: "applied" },
      { name: "2_b", state: "applied", changedAt: expect.closeTo(Date.now(), -6) as number },
      {
        name: "4_d",
        state: "pending",
        error: expect.stringMatching(/^4_d\.mjs failed in up.*bad.*luck$/) as string,
      },
    ]);
    expect(await folder.migrator.revertAll()).toEqual(["2_b", "3_c", "1_é's $name"]);
    expect(await other.getCurrent()).toBeNull();
  });

  it("shares marks with other processes, apart from its lease and entries", async () => {
    const config = createLedger();
    const open = (given: Config) => {
      const resolved = resolveConfig(given);
      return builtInOf(resolved.strategy)!.ledger(resolved);
    };
    const [ledger, same] = [await open(config()), await open(config())];
    for (const mark of ["one", "two"]) await ledger.marks!.add(mark);
    await ledger.marks!.remove("one");
    expect([await same.marks!.has("one"), await same.marks!.has("two")]).toEqual([false, true]);
    expect([await same.isLeased(), await same.entries()]).toEqual([false, []]);

    const waiting = { signal: new AbortController().signal, log: () => {} };
    expect(await same.withLease(waiting, () => ledger.isLeased())).toBe(true);
    expect(await same.marks?.has("two")).toBe(true);
  });

  it("runs a file once when five race for it", async () => {
    const config = createLedger();
    const folder = createFolder(config());
    folder.add("1", "2");
    const results = await Promise.all([1, 2, 3, 4, 5].map(() => folder.open(config()).latest()));
    expect(results.flat()).toEqual(["1", "2"]);
    expect(folder.journal).toEqual(["up 1", "up 2"]);
    expect(await (await folder.ledger()).entries()).toHaveLength(2);
  });

  it("lets a live holder that is slower than the lease keep it", async () => {
    const config = createLedger();
    const folder = createFolder(config(300));
    const gate = createGate();
    folder.write({ "1.mjs": folder.script("1", exportsOfSlowFile) });
    folder.hooks["up 1"] = gate.hook;
    const holding = folder.migrator.latest();
    await gate.reached;
    // Only renewals can make the lease this fresh so long after it was taken.
    await setTimeout(700);
    await expect.poll(folder.states).toEqual({ 1: "running" });

    const lines: string[] = [];
    const waiting = folder.open(config()).latest({ log: (line) => lines.push(line) });
    await expect.poll(() => lines[0]).toMatch(/^Waiting for another process/);
    gate.open();
    expect(await Promise.all([holding, waiting])).toEqual([["1"], []]);
  });

  it("takes over a lease that is not renewed, and the former holder then changes nothing", async () => {
    const config = createLedger();
    const folder = createFolder(config(60_000));
    const gate = createGate();
    folder.write({ "1.mjs": folder.script("1", exportsOfSlowFile) });
    folder.hooks["up 1"] = gate.hook;
    const stalled = folder.migrator.latest();
    await gate.reached;

    // To a process with so short a lease, the holder looks dead.
    const next = folder.open(config(100));
    await next.resolve("1", "pending");
    const ledger = await builtInOf(next.config.strategy)!.ledger(next.config);
    await ledger.withLease({ signal: new AbortController().signal, log: () => undefined }, async () => {
      gate.open();
      await expect(stalled).rejects.toMatchObject(
        refusal(expect.any(String) as string, /Another process changed/),
      );
      expect(await (await folder.ledger()).isLeased()).toBe(true);
    });
    expect(await folder.states()).toEqual({ 1: "pending" });
  });
}
