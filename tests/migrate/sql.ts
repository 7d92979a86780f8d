import { join } from "node:path";
import type { Direction } from "../../src/migrate/file-errors.js";
import { fileAt } from "../../src/migrate/files/file.js";
import { POSTGRES } from "../../src/migrate/sql/dialects.js";
import { loadSql, type SqlSettings } from "../../src/migrate/sql/load.js";
import { createFolder } from "./folder.js";

/** What a `.sql` file with this content would send in each direction. */
export function readSql(content: string | Buffer, settings: Partial<SqlSettings> = {}) {
  const { write, directory } = createFolder();
  write({ "1.sql": content });
  const load = (direction: Direction) =>
    loadSql(fileAt(join(directory, "1.sql")), direction, { dialect: POSTGRES, ...settings });
  const [{ step: up, statesDirection: _, ...traits }, { step: down }] = [load("up"), load("down")];
  return {
    up: up!.statements!.map(({ text }) => text),
    down: down?.statements!.map(({ text }) => text),
    inTransaction: up!.wantsTransaction,
    downInTransaction: down?.wantsTransaction,
    ...traits,
  };
}
