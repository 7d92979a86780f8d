import { existsSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { ShellStrategy } from "../../src/migrate/index.js";
import { temporaryFolder } from "../support/cli.js";
import { createFolder, refusal, utf16 } from "./folder.js";
import { ledgerSuite } from "./ledger-suite.js";
import { createOrders } from "./orders.js";

const SCRIPT = `#!/bin/sh\ncase "$1" in\n  up) echo "é $(basename "$0")" ;;\n  down) echo undone >&2 ;;\nesac\n`;
const shellFolder = () => createFolder({ strategy: new ShellStrategy() });

describe("a ledger in a folder", () =>
  ledgerSuite(() => {
    const ledgerDir = temporaryFolder();
    return (lockTtlMs) => ({ strategy: new ShellStrategy({ ledgerDir, lockTtlMs }) });
  }));

it.each([
  ["clean", SCRIPT],
  ["with no first line", SCRIPT.replace(/.*\n/, "")],
  ["through env", SCRIPT.replace("/bin/sh", "/usr/bin/env bash")],
  ["with a BOM and CRLF", `\uFEFF${SCRIPT.replaceAll("\n", "\r\n")}`],
  ["as UTF-16", utf16(SCRIPT)],
])("runs a script saved %s, with no execute bit", async (_how, content) => {
  const { migrator, write } = shellFolder();
  write({ "1 $(x).sh": content });
  const lines: string[] = [];
  const log = (line: string) => lines.push(line);
  await migrator.latest({ log });
  await migrator.rollback({ log });
  expect(lines.filter((line) => line.startsWith(" "))).toEqual(["  é 1 $(x).sh", "  undone"]);
});

it("runs its own template", async () => {
  const { migrator } = shellFolder();
  expect(await migrator.create("a")).toMatch(/_a\.sh$/);
  expect(await migrator.latest()).toEqual(await migrator.revertAll());
});

it.each([
  ["\nif true; then", /2\.sh: line \d: syntax error/i],
  ["#!/no/such/sh\n", /"\/no\/such\/sh" can't be started/],
  [Buffer.from("\necho é", "latin1"), /line 2 is not valid UTF-8/],
  ["# requires: patience\n", /must list versions/],
])("refuses %j before any file runs", async (content, message) => {
  const { migrator, write } = shellFolder();
  write({ "1.sh": SCRIPT, "2.sh": content });
  await expect(migrator.latest()).rejects.toMatchObject(refusal("INVALID_MIGRATION_FILE", message));
  expect(await migrator.getCurrent()).toBeNull();
});

it("reports a failure with its line and output, and a killed script as interrupted", async () => {
  const { migrator, write, states } = shellFolder();
  const log = () => undefined;
  write({ "1.sh": "set -e\n\nno_such_command\n" });
  await expect(migrator.latest({ log })).rejects.toThrow(
    /^1\.sh failed in up at line 3: it exited with 127\.\n.*not found/,
  );
  expect(await states()).toEqual({ 1: "pending" });
  write({ "1.sh": "kill -9 $$" });
  await expect(migrator.latest({ log })).rejects.toThrow("ended by SIGKILL");
  expect(await states()).toEqual({ 1: "interrupted" });
  write({ "1.sh": "# idempotent: true\n" });
  expect(await migrator.latest({ log })).toEqual(["1"]);
});

it("does not revert with a script that would only apply itself again", async () => {
  const { migrator, write } = shellFolder();
  write({ "1.sh": "# up and down\n: docker compose down\n" });
  await migrator.latest();
  await expect(migrator.rollback()).rejects.toThrow("no down in 1");
});

it("keeps its ledger in the store if there is one, unless it already has a folder", async () => {
  const { store } = await createOrders(1);
  const withStore = createFolder({ store, strategy: new ShellStrategy() });
  withStore.write({ "1.sh": ":", "2.sh": "# requires: order=2\n" });
  await expect(withStore.migrator.latest()).rejects.toMatchObject({ code: "REQUIREMENT_NOT_MET" });
  expect(existsSync(`${withStore.directory}.ledger`)).toBe(false);

  const without = shellFolder();
  without.write({ "0.sh": ":" });
  await without.migrator.latest();
  expect(await without.open({ store }).getCurrent()).toBe("0");
});
