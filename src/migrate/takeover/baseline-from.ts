import { ConfigError, InvalidArgumentError, UnavailableError } from "../../errors.js";
import { suggest } from "../../support/options.js";
import { describeValue, quote } from "../../support/text.js";
import type { ResolvedConfig } from "../config.js";
import { checksumOf, isVersioned } from "../files/file.js";
import { LAYOUTS } from "../layouts/index.js";
import type { ForeignEntry, Layout, Row } from "../layouts/layout.js";
import { isSettled, type Ledger, nextSequence } from "../ledger/ledger.js";
import { reasonOf } from "../setup-error.js";
import { builtInOf, type ReadTable } from "../strategies/built-in.js";
import type { Survey } from "../survey.js";
import { MAX_ROWS } from "./tables.js";

/** What `baselineFrom` found. All but `withoutFile` hold names of migrations. */
export interface Takeover {
  /** Recorded as applied, in the order in which the other tool applied them. */
  recorded: string[];
  /** The other tool has them as failed or dirty. They are recorded as interrupted, so `up` waits for `resolve`. */
  failed: string[];
  /** Recorded as they are now, though the other tool's checksum says that they have changed. */
  edited: string[];
  /** The other tool's entries that have no file. */
  withoutFile: string[];
  /** The files that stay pending: the other tool has not applied them, or Stopover has reverted them since. */
  withoutEntry: string[];
}

export interface TakeoverSource {
  tool: string;
  table?: string | undefined;
  dryRun?: boolean | undefined;
}

export async function baselineFrom(
  config: ResolvedConfig,
  { folder, migrations }: Survey,
  ledger: Ledger | undefined,
  { tool, table, dryRun }: TakeoverSource,
): Promise<Takeover> {
  const layout = layoutNamed(tool);
  const readTable = builtInOf(config.strategy)?.readTable;
  if (!ledger || !readTable) {
    const needed =
      layout.tool === "migrate-mongo" ? "MongoStrategy" : "PostgresStrategy, MySqlStrategy or SqliteStrategy";
    throw new ConfigError(
      `This strategy can't read ${layout.title}'s ledger. Give the config a ${needed} on that database.`,
    );
  }
  const runnable = folder.files.filter((file) => isVersioned(file) || file.role === "repeatable");
  const entries = layout.ledger.entries(await readRows(readTable, layout, table), runnable);

  const byName = new Map(migrations.map((migration) => [migration.name, migration]));
  const takeover: Takeover = { recorded: [], failed: [], edited: [], withoutFile: [], withoutEntry: [] };
  let sequence = nextSequence(await ledger.entries());
  for (const { label, file, isFailed, isEdited } of lastOfEachFile(entries)) {
    if (!file) takeover.withoutFile.push(isFailed ? `${label} (failed)` : label);
    const known = file && byName.get(file.name);
    // What Stopover has run or reverted since is newer than the other tool's word. A repeatable one just runs again.
    if (!file || isSettled(known?.entry) || (file.role === "repeatable" && (isEdited || isFailed))) continue;
    const { name } = file;
    takeover[isFailed ? "failed" : "recorded"].push(name);
    if (isEdited && !isFailed) takeover.edited.push(name);
    const change = { name, checksum: checksumOf(file), sequence: sequence++, isAtomic: false };
    const outcome = isFailed
      ? ({ state: "applying", error: `${layout.title} has it as failed.` } as const)
      : ({ state: "applied" } as const);
    if (!dryRun) await ledger.change(known?.entry, { ...change, ...outcome });
  }
  const taken = new Set([...takeover.recorded, ...takeover.failed]);
  takeover.withoutEntry = migrations.flatMap(({ name, state, file }) =>
    state === "pending" && file?.role !== "baseline" && !taken.has(name) ? name : [],
  );
  return takeover;
}

function lastOfEachFile(entries: ForeignEntry[]): ForeignEntry[] {
  return [...new Map(entries.map((entry) => [entry.file ?? entry, entry])).values()];
}

function layoutNamed(tool: unknown): Layout {
  const typed =
    typeof tool === "string"
      ? tool
          .trim()
          .toLowerCase()
          .replace(/^drizzle-(?:kit|orm)$/, "drizzle")
      : "";
  const layout = LAYOUTS.find((each) => each.tool === typed);
  if (layout) return layout;
  throw new InvalidArgumentError(
    `Unknown tool ${describeValue(tool)}. ${suggest(
      typed,
      LAYOUTS.map((each) => each.tool),
    )}`,
  );
}

async function readRows(
  readTable: ReadTable,
  { title, ledger }: Layout,
  given: string | undefined,
): Promise<Row[]> {
  const table = given ?? ledger.table;
  const rows = await readTable(table, ledger.schema).catch((cause: unknown) => {
    throw new UnavailableError(
      `Can't read ${title}'s ledger ${quote(table)}: ${reasonOf(cause)}\nCheck that this user may read it.`,
      { cause },
    );
  });
  if (!rows) {
    throw new InvalidArgumentError(
      `This database has no ledger ${quote(table)} of ${title}. If it has another name or schema, pass --table. On a new database, run \`stopover up\`.`,
    );
  }
  const [first] = rows;
  if (first && (!ledger.owns(first) || rows.length >= MAX_ROWS)) {
    const owner = LAYOUTS.find(
      (other) => other.ledger.table === table && other.ledger.owns(first) && other.title !== title,
    );
    throw new InvalidArgumentError(
      `${quote(table)} is not ${title}'s ledger. ${owner ? `It looks like that of ${owner.title}: pass --from ${owner.tool}.` : "Name that with --table."}`,
    );
  }
  return rows;
}
