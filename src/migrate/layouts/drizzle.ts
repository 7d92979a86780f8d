import { existsSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { z } from "zod";
import { excerpt, messageOf } from "../../support/text.js";
import { InvalidFileError } from "../file-errors.js";
import { isSql } from "../files/extensions.js";
import { fileAt, type MigrationFile, readText } from "../files/file.js";
import { sortAs } from "../files/numbering.js";
import type { ForeignEntry, Layout, Row } from "./layout.js";
import { byName, downBeside, has, hasSha256, inOwnFolder, sortedBy } from "./rows.js";

const journalSchema = z.looseObject({
  entries: z.array(z.looseObject({ idx: z.number(), when: z.number(), tag: z.string() })),
});

const journalIn = (folder: string): string => join(folder, "meta", "_journal.json");

/** Drizzle 1.0 has a folder for each migration, and no journal. */
function readJournal(folder: string): z.infer<typeof journalSchema> | undefined {
  const path = journalIn(folder);
  if (!existsSync(path)) return undefined;
  const text = readText(fileAt(path));
  try {
    const journal: unknown = JSON.parse(text);
    journalSchema.parse(journal);
    // As it was read, since the schema would reorder its keys.
    return journal as z.infer<typeof journalSchema>;
  } catch (cause) {
    const [issue] = cause instanceof z.ZodError ? cause.issues : [];
    const reason = issue ? `${issue.path.join(".")}: ${issue.message}` : messageOf(cause);
    throw new InvalidFileError(
      path,
      `it is not a journal as Drizzle writes them (${excerpt(reason)}). Repair it; a merge may have broken it.`,
      { cause },
    );
  }
}

/** The journal has the order, and the names may have another after a merge. */
function arrange(files: MigrationFile[], folder: string): void {
  const tags = readJournal(folder)?.entries.map(({ tag }) => tag.normalize());
  if (!tags) return;
  const listable = files.filter(({ role, extension }) => role === "versioned" && isSql(extension));
  sortAs(tags, listable);
  for (const file of listable) {
    if (file.sortName === undefined)
      file.doubt ??= "meta/_journal.json does not list it, so Drizzle would not run it";
    else delete file.doubt;
  }
}

function register(folder: string, tag: string): void {
  const journal = readJournal(folder);
  const last = journal?.entries.at(-1);
  if (!journal || !last) return;
  journal.entries.push({ ...last, idx: last.idx + 1, when: Math.max(Date.now(), last.when + 1), tag });
  writeFileSync(journalIn(folder), JSON.stringify(journal, null, 2));
}

/** A row has the time of the journal's entry and a hash, and since 1.0 the name. */
function entries(rows: Row[], files: MigrationFile[]): ForeignEntry[] {
  const withName = byName(files);
  const journal = files[0] && readJournal(dirname(files[0].path));
  const tags = new Map(journal?.entries.map(({ when, tag }) => [String(when), tag]));
  return sortedBy("created_at", rows).map(({ name, hash, created_at: time }) => {
    const tag = name ?? tags.get(time ?? "");
    const file = tag === undefined ? files.find((each) => hasSha256(each, hash)) : withName(tag);
    return { label: tag ?? `the migration of ${time}`, file, isEdited: file && !hasSha256(file, hash) };
  });
}

export const drizzle: Layout = {
  tool: "drizzle",
  title: "Drizzle",
  telltale: /^meta\/_journal\.json$|^\d[^/]*\/snapshot\.json$/,
  ignores: /^(?:schema|relations)\.ts$/,
  place: inOwnFolder,
  arrange,
  infersTransaction: true,
  downPath: downBeside,
  register,
  ledger: { table: "__drizzle_migrations", schema: "drizzle", owns: has("hash", "created_at"), entries },
};
