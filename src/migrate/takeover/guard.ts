import { excerpt, listOf, quote } from "../../support/text.js";
import { LedgerConflictError } from "../file-errors.js";
import { isVersioned } from "../files/file.js";
import { LAYOUTS } from "../layouts/index.js";
import { isSettled } from "../ledger/ledger.js";
import { resolveCommand } from "../refusals.js";
import { reasonOf } from "../setup-error.js";
import type { ReadTable } from "../strategies/built-in.js";
import type { Migration, Survey } from "../survey.js";

/** Refuses to run again what another tool has run. */
export async function assertNotTakenOver(
  readTable: ReadTable | undefined,
  { folder }: Survey,
  chosen: readonly Migration[],
  warn: (line: string) => void,
): Promise<void> {
  const unknown = new Set(
    chosen.flatMap(({ file, entry }) => (file && isVersioned(file) && !isSettled(entry) ? file : [])),
  );
  if (!readTable || unknown.size === 0) return;
  const files = folder.files.filter(isVersioned);
  for (const { tool, title, ledger } of LAYOUTS) {
    const rows = await readTable(ledger.table, ledger.schema).catch((error: unknown) => {
      // A role may be kept out of another's schema on purpose.
      if (folder.layout?.tool === tool)
        warn(`It could not be checked whether ${title} has run these files: ${reasonOf(error)}`);
      return undefined;
    });
    if (!rows?.[0] || !ledger.owns(rows[0])) continue;
    const names = [
      ...new Set(
        ledger.entries(rows, files).flatMap(({ file }) => (file && unknown.has(file) ? file.name : [])),
      ),
    ];
    if (names[0] === undefined) continue;
    throw new LedgerConflictError(
      `Nothing was run, as ${title}'s ledger ${quote(ledger.table)} already lists ${listOf(names.map(excerpt))}. ` +
        `Take it over with \`stopover baseline --from ${tool}\`. If that entry is about another file, run ${resolveCommand(names[0], "--pending")}.`,
    );
  }
}
