import { randomUUID } from "node:crypto";
import type { Db, MongoClientOptions } from "mongodb";
import { expect, it, onTestFinished, vi } from "vitest";
import { keyAt } from "../../adoption/suite/harness.js";
import { describeWithService } from "../../support/services.js";
import { adoptingStore, ownStore, usersIn } from "./main-job.js";
import { ADDRESS, clientForTest, placeForTest } from "./place.js";

// A server has one failCommand failpoint, so all tests that set it are in this file.

async function adoptedStore(database: Db, count: number) {
  await usersIn(database).insertMany(
    Array.from({ length: count }, (_, n) => ({ _id: keyAt(n) as never, name: keyAt(n), count: n })),
  );
  return adoptingStore(database);
}

async function setUp(open: typeof ownStore, options: MongoClientOptions = {}) {
  const appName = randomUUID();
  const place = placeForTest({
    appName,
    retryReads: false,
    minHeartbeatFrequencyMS: 10,
    heartbeatFrequencyMS: 500,
    ...options,
  });
  const store = await open(place.database, 3);
  await store.user.findByKey(keyAt(0));
  const admin = clientForTest(ADDRESS.port).db("admin");
  const set = (mode: unknown, data = {}) => admin.command({ configureFailPoint: "failCommand", mode, data });
  onTestFinished(async () => void (await set("off")));
  const namespace = `${place.database.databaseName}.${open === ownStore ? "stopover_documents" : "users"}`;
  return {
    ...place,
    store,
    /** Makes the next `times` such commands on the documents fail. */
    fail: (command: string, fault: object, times = 1) =>
      set({ times }, { failCommands: [command], appName, namespace, ...fault }),
    count: async () => (await store.user.findByKey(keyAt(0)))?.count,
  };
}

const OUTAGES = [6, 7, 70, 71, 89, 91, 133, 134, 189, 202, 262, 384, 9001, 10107, 11600, 11601, 11602, 13436];

for (const [title, open] of [
  ["own", ownStore],
  ["adopted", adoptedStore],
] as const) {
  describeWithService("mongodb", `MongoDB faults, on ${title} documents`, () => {
    it("reads and writes through elections, shards without a primary and network errors", async () => {
      const { store, fail, count, commandsOf } = await setUp(open);
      const faults = [...OUTAGES.map((errorCode) => ({ errorCode })), { closeConnection: true }];
      for (const [place, fault] of faults.entries()) {
        const commands = await commandsOf(async () => {
          await fail("update", fault);
          await store.user.update(keyAt(0), { count: place + 1 });
        });
        expect(commands.filter(({ commandName }) => commandName === "update")).toHaveLength(2);
        await fail("find", fault);
        expect(await count()).toBe(place + 1);
      }
    });

    it("takes a lasting error for an outage, and fails no document", async () => {
      const { store, fail } = await setUp(open);
      await fail("update", { errorCode: 133 }, 10);
      await expect(store.user.migrateAll()).rejects.toMatchObject({ cause: { code: "UNAVAILABLE" } });
      expect((await store.getMigrationFailures()).failures).toEqual([]);
      expect(await store.user.migrateAll()).toMatchObject({ migrated: 3, skipped: 0 });
    });

    it("looks up a write that was in flight when the client cleared its pool", async () => {
      const { store, database, client, count } = await setUp(open);
      const { PoolClearedOnNetworkError } = (await import("mongodb/lib/cmap/errors.js" as string)) as {
        PoolClearedOnNetworkError: new (pool: object) => Error;
      };
      const send = database.command.bind(database);
      const spy = vi.spyOn(database, "command").mockImplementation(async (command, options) => {
        const reply = await send(command, options);
        if (!("update" in command)) return reply;
        spy.mockRestore();
        throw new PoolClearedOnNetworkError({ address: client.options.hosts.join() });
      });
      await store.user.update(keyAt(0), { count: 5 });
      expect(await count()).toBe(5);
    });

    it.for([64, 91, 100])("calls the outcome unknown after the write-concern error %i", async (code) => {
      const { store, fail, count } = await setUp(open);
      const fault = { writeConcernError: { code, errmsg: "injected" } };
      await fail("update", fault);
      await expect(store.user.update(keyAt(0), { count: 5 })).rejects.toMatchObject({
        code: "WRITE_OUTCOME_UNKNOWN",
      });
      expect(await count()).toBe(5);

      await fail("update", fault);
      await expect(store.user.migrateAll()).rejects.toMatchObject({ code: "BATCH_WRITE_FAILED" });
      expect(await store.user.migrateAll()).toMatchObject({ skipped: 0 });
      expect(await store.verifyMigration()).toMatchObject({ ok: true });
    });

    if (title === "adopted") {
      it.for([20, 72, 31025])(
        "finds the one document for which a whole command fails with %i",
        async (errorCode) => {
          const { store, fail } = await setUp(open);
          await fail("update", { errorCode }, 2);
          expect(await store.user.migrateAll()).toMatchObject({
            migrated: 2,
            skipReasons: { unstorable: 1 },
          });
        },
      );
    }
  });
}
