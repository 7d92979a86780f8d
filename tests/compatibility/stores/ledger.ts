// A ledger with a file in each state. The files are text here, because the ledger holds their checksums.
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { type MigrationFileStatus, type MigrationStrategy, Migrator } from "../../../src/migrate/index.js";
import { builtInOf } from "../../../src/migrate/strategies/built-in.js";
import { temporaryFolder } from "../../support/cli.js";
import type { Scenario } from "./scenario.js";

const SCRIPT = "export function up() {}\r\nexport function down() {} // é  \n";
const FILES = {
  "1_applied.mjs": SCRIPT,
  "2_late.mjs": `${SCRIPT}// Applied after the third.\n`,
  "3_applied.mjs": `${SCRIPT}// Applied before the second.\n`,
  "4_interrupted.mjs": `${SCRIPT}export const idempotent = true;\n`,
  "5_reverted.mjs": SCRIPT,
  "6_failed.mjs": SCRIPT,
  "7_new.mjs": SCRIPT,
};

function open(strategy: MigrationStrategy, files: Record<string, string>) {
  const folder = temporaryFolder();
  const write = (more: Record<string, string>) => {
    for (const [name, text] of Object.entries(more)) writeFileSync(join(folder, name), text);
  };
  write(files);
  const migrator = new Migrator({ strategy, migrations_dir: folder, migrations_extensions: [".mjs"] });
  return { folder, write, migrator };
}

export async function recordLedger(strategy: MigrationStrategy) {
  const { "2_late.mjs": late, "4_interrupted.mjs": interrupted, ...others } = FILES;
  const failing = 'export function up() { throw new Error("This file failed."); }';
  const { write, migrator } = open(strategy, { ...others, "6_failed.mjs": failing });
  await migrator.up("3_applied");
  write({ "2_late.mjs": late });
  await expect(migrator.latest({ allowOutOfOrder: true })).rejects.toThrow("This file failed.");
  await migrator.rollback();
  write({ "4_interrupted.mjs": interrupted });
  // As a process leaves it that died in the file, once its lease has ended.
  const ledger = await builtInOf(strategy)!.ledger(migrator.config);
  await ledger.change(undefined, { name: "4_interrupted", state: "applying", sequence: 4 });
  return migrator.status();
}

export async function checkLedger(strategy: MigrationStrategy, recorded: MigrationFileStatus[]) {
  const { folder, migrator } = open(strategy, FILES);
  const status = await migrator.status();
  expect(status).toMatchObject(recorded);
  expect(status).toMatchObject([
    { name: "1_applied", state: "applied" },
    { name: "3_applied", state: "applied" },
    { name: "2_late", state: "applied" },
    { name: "4_interrupted", state: "interrupted" },
    { name: "5_reverted", state: "pending" },
    { name: "6_failed", state: "pending", error: expect.stringContaining("This file failed.") as string },
    { name: "7_new", state: "pending" },
  ]);
  const pending = ["4_interrupted", "5_reverted", "6_failed", "7_new"];
  expect(await migrator.latest()).toEqual(pending);
  expect(await migrator.down("2_late")).toEqual([...pending.toReversed(), "2_late"]);
  appendFileSync(join(folder, "1_applied.mjs"), "// An edit.");
  expect((await migrator.status())[0]).toMatchObject({ name: "1_applied", state: "edited" });
}

/** The ledger of a strategy that does not keep it in an engine. */
export const ownLedger: Scenario<MigrationFileStatus[]> = {
  record: async (place) => ({ facts: await recordLedger(place.strategy!()), tables: await place.dump() }),
  check: (place, facts) => checkLedger(place.strategy!(), facts),
};
