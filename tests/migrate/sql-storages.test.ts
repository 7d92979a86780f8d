import { readFileSync } from "node:fs";
import type mysql from "mysql2/promise";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { mysqlStorage } from "../../src/migrate/ledger/mysql-storage.js";
import { sqliteStorage } from "../../src/migrate/ledger/sqlite-storage.js";
import type { Entry, LedgerStorage } from "../../src/migrate/ledger/storage.js";
import { placeForTest, poolForTest, rowsOf, SERVERS, uniqueName } from "../engines/mysql/place.js";
import { createSqlitePlace } from "../engines/sqlite/place.js";
import { until } from "../support/cli.js";
import { describeWithService } from "../support/services.js";

const MINUTE = 60_000;
const ODD_TABLE = 'a`b"c ?:d';

function entry(name: string, more: Partial<Entry> = {}): Entry {
  const rest = { sequence: 1, checksum: "", isAtomic: false, error: null, changedAt: 1_700_000_000_123 };
  return { name, state: "applying", token: "first", ...rest, ...more };
}

function refusal(code: string, message: RegExp) {
  return expect.objectContaining({ code, message: expect.stringMatching(message) as string }) as Error;
}

type Open = () => Promise<LedgerStorage>;

/** `place` makes an empty database, and gives what opens its ledger on a new client. */
function itKeepsALedger(place: () => Promise<Open>) {
  it("swaps only from the expected token, and others see it", async () => {
    const open = await place();
    const [storage, other] = [await open(), await open()];
    expect(await other.list()).toEqual([]);
    expect(await storage.swap(entry("a"), "first")).toBe(false);
    expect(await storage.swap(entry("a"), undefined)).toBe(true);
    expect(await other.swap(entry("a", { token: "rival" }), undefined)).toBe(false);
    expect(await other.list()).toEqual([entry("a")]);

    const error = 'it\'s \\ "?" :name 😀\n'.repeat(100);
    const next = entry("a", { state: "applied", token: "second", isAtomic: true, sequence: 7, error });
    expect(await storage.swap(next, "FIRST")).toBe(false);
    expect(await storage.swap(next, "first")).toBe(true);
    expect(await other.swap(entry("a"), "first")).toBe(false);
    expect(await other.list()).toEqual([next]);
  });

  it("tells names apart exactly, up to 255 characters", async () => {
    const storage = await (await place())();
    const names = ["e", "E", "é", "e\u0301", "e ", "1", "01", "😀", "😁", "'\\?", "😀".repeat(255)];
    for (const name of names) expect(await storage.swap(entry(name), undefined)).toBe(true);
    expect(await storage.swap(entry("e ", { token: "second" }), "first")).toBe(true);
    const listed = await storage.list();
    expect(listed.map(({ name }) => name).sort()).toEqual(names.sort());
    expect(listed.filter(({ token }) => token === "second")).toEqual([entry("e ", { token: "second" })]);
    await expect(storage.swap(entry("a".repeat(256)), undefined)).rejects.toThrow(/255 characters. Rename/);
  });

  it("gives the lease to one of five that race from an empty database", async () => {
    const open = await place();
    const storages = await Promise.all(Array.from({ length: 5 }, () => open()));
    for (let round = 0; round < 5; round++) {
      const leases = await Promise.all(storages.map((storage) => storage.acquire(MINUTE)));
      const held = leases.filter((lease) => lease !== undefined);
      expect(held).toHaveLength(1);
      expect(await storages[0]?.isLeased(MINUTE)).toBe(true);
      await held[0]?.release();
      expect(await storages[0]?.isLeased(MINUTE)).toBe(false);
    }
  });

  it("hands over a lease that expired, which its former holder can neither renew nor release", async () => {
    const open = await place();
    const [storage, other] = [await open(), await open()];
    const former = await storage.acquire(MINUTE);
    expect(await former?.renew()).toBe(true);
    await until(async () => !(await other.isLeased(50)));
    const current = await other.acquire(50);
    expect(await former?.renew()).toBe(false);
    await former?.release();
    expect(await storage.acquire(MINUTE)).toBeUndefined();
    expect(await current?.renew()).toBe(true);
  });

  it("keeps marks, which are neither entries nor a lease", async () => {
    const open = await place();
    const [storage, other] = [await open(), await open()];
    await storage.marks?.add("lease");
    expect([await other.marks?.has("lease"), await other.marks?.has("LEASE")]).toEqual([true, false]);
    expect([await other.list(), await other.isLeased(MINUTE)]).toEqual([[], false]);
    await other.marks?.remove("lease");
    expect(await storage.marks?.has("lease")).toBe(false);
  });
}

for (const { service, title, address } of SERVERS) {
  async function createDatabase() {
    const { pool: admin, database } = placeForTest(undefined, address);
    await admin.query(`CREATE DATABASE ${database}`);
    const connect = (options: mysql.PoolOptions = {}, session?: string) => {
      const pool = poolForTest({ ...address, database, ...options });
      if (session) pool.pool.on("connection", (connection) => connection.query(session));
      return pool;
    };
    return { admin, database, connect };
  }

  describeWithService(service, `a ledger in ${title}`, () => {
    describe.each<[string, mysql.PoolOptions, string?]>([
      ["a plain pool", {}],
      [
        "odd options",
        {
          nestTables: true,
          namedPlaceholders: true,
          typeCast: () => "cast",
          charset: "latin1",
          flags: ["-FOUND_ROWS"],
        },
      ],
      [
        "odd sessions",
        {
          rowsAsArray: true,
          typeCast: false,
          supportBigNumbers: true,
          bigNumberStrings: true,
          timezone: "+09:00",
        },
        `SET autocommit = 0, completion_type = 'CHAIN', sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES',
          time_zone = '-11:00', sql_select_limit = 1, sql_safe_updates = 1`,
      ],
    ])("with %s", (_name, options, session) => {
      itKeepsALedger(async () => {
        const { connect } = await createDatabase();
        return () => mysqlStorage(connect(options, session), ODD_TABLE);
      });
    });

    it("times the lease by the server's clock, whatever the time zone", async () => {
      const { connect } = await createDatabase();
      const west = await mysqlStorage(connect({}, "SET time_zone = '-11:00'"), "files");
      const east = await mysqlStorage(connect({}, "SET time_zone = '+11:00'"), "files");
      await west.acquire(MINUTE);
      const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 10 * MINUTE);
      onTestFinished(() => clock.mockRestore());
      expect(await east.acquire(MINUTE)).toBeUndefined();
    });

    it("renews twice in one millisecond without FOUND_ROWS", async () => {
      const { connect } = await createDatabase();
      const pool = connect({ flags: ["-FOUND_ROWS"] }, "SET timestamp = 1700000000");
      const lease = await (await mysqlStorage(pool, "files")).acquire(MINUTE);
      expect(await lease?.renew()).toBe(true);
    });

    it("reads past a snapshot that the application left open", async () => {
      const { connect } = await createDatabase();
      const pool = connect({ connectionLimit: 1 }, "SET autocommit = 0");
      const storage = await mysqlStorage(pool, "files");
      await pool.query("SELECT * FROM files");
      await (await mysqlStorage(connect(), "files")).swap(entry("a"), undefined);
      expect(await storage.list()).toEqual([entry("a")]);
    });

    it("swaps inside a client's transaction, even after USE", async () => {
      const pool = (await createDatabase()).connect();
      const storage = await mysqlStorage(pool, "files");
      const client = await pool.getConnection();
      onTestFinished(() => client.destroy());
      await client.query("USE information_schema");
      for (const end of ["ROLLBACK", "COMMIT"]) {
        await client.query("BEGIN");
        expect(await storage.swapIn(client)(entry("a"), undefined)).toBe(true);
        expect(await storage.swapIn(client)(entry("a"), undefined)).toBe(false);
        expect(await storage.list()).toEqual([]);
        await client.query(end);
      }
      expect(await storage.list()).toEqual([entry("a")]);
    });

    it("serves a user who may not create tables, once they exist", async () => {
      const { admin, database, connect } = await createDatabase();
      const user = uniqueName();
      await admin.query(`CREATE USER ${user}`);
      onTestFinished(async () => void (await admin.query(`DROP USER ${user}`)));
      await admin.query(`GRANT SELECT, INSERT, UPDATE, DELETE ON ${database}.* TO ${user}`);
      await expect(mysqlStorage(connect({ user }), "files")).rejects.toThrow(
        refusal("UNAVAILABLE", /ledger in MySQL: CREATE command denied.*\n.*permissions/),
      );
      await mysqlStorage(connect(), "files");
      const storage = await mysqlStorage(connect({ user }), "files");
      expect(await storage.swap(entry("a"), undefined)).toBe(true);
    });

    it.each(["files", "files_lease"])("refuses another program's %s, and creates nothing", async (table) => {
      const pool = (await createDatabase()).connect();
      await pool.query(`CREATE TABLE ${table} (name text)`);
      await expect(mysqlStorage(pool, "files")).rejects.toThrow(
        refusal("INVALID_CONFIG", new RegExp(`${table}\` is not Stopover's ledger`)),
      );
      expect(await rowsOf(pool, "SHOW TABLES")).toEqual([[table]]);
    });

    it("refuses no database, a name that may be garbled, and a ledger without transactions", async () => {
      const { admin, connect } = await createDatabase();
      await expect(mysqlStorage(admin, "files")).rejects.toThrow(refusal("INVALID_CONFIG", /no database/));
      await expect(mysqlStorage(connect({ charset: "latin1" }), "файлы")).rejects.toThrow(/utf8mb4/);
      await mysqlStorage(connect(), "файлы");
      await connect().query("ALTER TABLE файлы DROP PRIMARY KEY, ENGINE = MyISAM");
      await expect(mysqlStorage(connect(), "файлы")).rejects.toThrow(/ENGINE = InnoDB/);
    });
  });
}

describe("a ledger in SQLite", () => {
  function createFile(journalMode?: string) {
    const place = createSqlitePlace(journalMode);
    onTestFinished(() => place.destroy());
    return place;
  }

  describe.each([false, true])("with safe integers %s", (isSafe) => {
    itKeepsALedger(async () => {
      const { open } = createFile();
      return async () => sqliteStorage(open().defaultSafeIntegers(isSafe), ODD_TABLE);
    });
  });

  it("swaps inside the connection's transaction, past a temporary table of its name", async () => {
    const { open } = createFile();
    const database = open();
    const [storage, other] = [sqliteStorage(database, "files"), sqliteStorage(open(), "files")];
    database.exec("CREATE TEMP TABLE files (other)");
    for (const end of ["ROLLBACK", "COMMIT"]) {
      database.exec("BEGIN");
      expect(await storage.swap(entry("a"), undefined)).toBe(true);
      expect(await storage.swap(entry("a"), undefined)).toBe(false);
      expect(await other.list()).toEqual([]);
      database.exec(end);
    }
    expect(await other.list()).toEqual([entry("a")]);
  });

  it.each([
    ["WAL", true],
    ["WAL", false],
    ["DELETE", true],
    ["DELETE", false],
  ])("opens a busy file in mode %s, and gets no lease yet (it has a ledger: %s)", async (mode, hasLedger) => {
    const { open } = createFile(mode);
    const writer = open();
    if (hasLedger) sqliteStorage(writer, "files");
    writer.exec("BEGIN EXCLUSIVE");
    const storage = sqliteStorage(open({ timeout: 0 }), "files");
    expect(await storage.acquire(MINUTE)).toBeUndefined();
    await expect(storage.swap(entry("a"), undefined)).rejects.toThrow(refusal("UNAVAILABLE", /Try again/));
    writer.exec("COMMIT");
    expect(await (await storage.acquire(MINUTE))?.renew()).toBe(true);
  });

  it("writes nothing to open an existing ledger", async () => {
    const { open, file } = createFile("DELETE");
    await sqliteStorage(open(), "files").swap(entry("a"), undefined);
    const before = readFileSync(file);
    sqliteStorage(open(), "files");
    expect(readFileSync(file).equals(before)).toBe(true);
    const readOnly = sqliteStorage(open({ readonly: true }), "files");
    expect(await readOnly.list()).toEqual([entry("a")]);
    await expect(readOnly.acquire(MINUTE)).rejects.toThrow(refusal("UNAVAILABLE", /readonly/));
  });

  it.each(["files", "files_lease"])("refuses another program's %s, and creates nothing", (table) => {
    const database = createFile().open();
    database.exec(`CREATE TABLE ${table} (name)`);
    expect(() => sqliteStorage(database, "files")).toThrow(
      refusal("INVALID_CONFIG", /not Stopover's ledger/),
    );
    expect(database.prepare("SELECT name FROM sqlite_master").pluck().all()).toEqual([table]);
  });
});
