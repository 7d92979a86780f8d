import { copyFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { sqliteEngine } from "stopover/engines/sqlite";
import { type Database, keptEntries, PAGE_SIZE, type ScriptTables } from "./database.js";

const fileOf = (place: string): string => join(tmpdir(), `${place}.db`);

function scriptTables(database: Sqlite.Database): ScriptTables {
  const addEntry = "INSERT INTO entries VALUES (?, ?, ?)";
  return {
    async create() {
      database.exec(`
        CREATE TABLE users (key TEXT PRIMARY KEY, version INT NOT NULL, revision INT NOT NULL, body TEXT NOT NULL) WITHOUT ROWID;
        CREATE TABLE entries (name TEXT, value TEXT, key TEXT, PRIMARY KEY (name, value, key)) WITHOUT ROWID`);
    },
    async insert(users) {
      const [insert, add] = [
        database.prepare("INSERT INTO users VALUES (?, 1, 1, ?)"),
        database.prepare(addEntry),
      ];
      database.transaction(() => {
        for (const user of users) {
          insert.run(user.id, JSON.stringify(user));
          for (const entry of keptEntries(user)) add.run(entry);
        }
      })();
    },
    async readPage(afterKey) {
      const read = database.prepare<[string], [string, number, number, string]>(
        `SELECT key, version, revision, body FROM users WHERE key > ? ORDER BY key LIMIT ${PAGE_SIZE}`,
      );
      return read
        .raw()
        .all(afterKey)
        .map(([key, version, revision, body]) => ({
          key,
          version,
          revision,
          user: JSON.parse(body) as unknown,
        }));
    },
    async writePage(rows) {
      const update = database.prepare(
        "UPDATE users SET version = 3, revision = revision + 1, body = ? WHERE key = ? AND revision = ?",
      );
      const add = database.prepare(addEntry);
      database.transaction(() => {
        for (const { key, revision, user } of rows) {
          if (update.run(JSON.stringify(user), key, revision).changes > 0)
            add.run("byLastName", user.lastName, key);
        }
      })();
    },
    async countNewEntries() {
      return database
        .prepare("SELECT count(*) FROM entries WHERE name = 'byLastName'")
        .pluck()
        .get() as number;
    },
  };
}

export const sqlite: Database = {
  create: () => Promise.resolve(),
  copy: (from, to) => copyFile(fileOf(from), fileOf(to)),
  async drop(place) {
    for (const suffix of ["", "-wal", "-shm"]) await rm(fileOf(place) + suffix, { force: true });
  },
  async open(place) {
    const database = new Sqlite(fileOf(place));
    database.pragma("journal_mode = WAL");
    return {
      engine: sqliteEngine({ database }),
      tables: scriptTables(database),
      async settle() {
        database.pragma("wal_checkpoint(TRUNCATE)");
      },
      async close() {
        database.close();
      },
    };
  },
};
