import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ShellStrategy } from "../../../src/migrate/index.js";
import { dumpEach, type RawPlace } from "./database.js";

/** The ledger of a project that has no store. A row is a line of a file. */
export function openFolder(): RawPlace<null, string> {
  const ledgerDir = mkdtempSync(join(tmpdir(), "stopover-ledger-"));
  return {
    strategy: () => new ShellStrategy({ ledgerDir }),
    dump: () =>
      dumpEach(readdirSync(ledgerDir), async (name) => ({
        definition: null,
        rows: readFileSync(join(ledgerDir, name), "utf8").split("\n"),
      })),
    async restore(files) {
      for (const { name, rows } of files) writeFileSync(join(ledgerDir, name), rows.join("\n"));
    },
    destroy: () => rmSync(ledgerDir, { recursive: true }),
  };
}
