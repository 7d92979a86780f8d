import { mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import Database from "better-sqlite3";
import { type SqliteEngine, sqliteEngine } from "stopover/engines/sqlite";

export const DATA_FOLDER = fileURLToPath(new URL("data", import.meta.url));

export function openEngine(): SqliteEngine {
  mkdirSync(DATA_FOLDER, { recursive: true });
  const database = new Database(`${DATA_FOLDER}/cities.sqlite`);
  // The demo reads while a worker in another process writes.
  database.pragma("journal_mode = WAL");
  return sqliteEngine({ database });
}
