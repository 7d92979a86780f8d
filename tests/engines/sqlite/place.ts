import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Database from "better-sqlite3";
import { sqliteDriver } from "../../../src/engines/sqlite/driver.js";
import { sqliteEngine } from "../../../src/engines/sqlite/index.js";

/** A new file, with a connection of its own for each engine. */
export function createSqlitePlace(journalMode = "WAL") {
  const folder = mkdtempSync(join(tmpdir(), "stopover-sqlite-"));
  const file = join(folder, "test.db");
  const opened: Database.Database[] = [];
  const open = (options?: Database.Options) => {
    const database = new Database(file, options);
    opened.push(database);
    return database;
  };
  open().pragma(`journal_mode = ${journalMode}`);
  return {
    file,
    open,
    engine: () => sqliteEngine({ database: open() }),
    driver: () => sqliteDriver(open()),
    destroy() {
      for (const database of opened) database.close();
      rmSync(folder, { recursive: true });
    },
  };
}
