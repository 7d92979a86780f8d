import { expect, it } from "vitest";
import { z } from "zod";
import { createStore } from "../../../src/index.js";
import {
  byKey,
  connectionReset,
  type Fields,
  type Harness,
  interceptOnce,
  keyAt,
  newUsers,
  oldUsers,
  placeFor,
  stepModel,
  userStore,
  V1,
} from "./harness.js";

const increment = ({ count }: { count: number }) => ({ count: count + 1 });

export function races<T>(harness: Harness<T>) {
  it("loses no write of an application that increments, replaces and deletes throughout", async () => {
    const place = await placeFor(harness);
    const expected = new Map<string, Fields>(Object.entries(oldUsers(120)));
    await place.seed(Object.fromEntries(expected));
    const store = createStore(place.engine(), [
      stepModel(V1, V1.extend({ steps: z.number() }), (old) => ({ ...old, steps: 1 })),
    ]);
    let isRunning = true;
    let turns = 0;
    // Each writer has keys of its own, so the expected end is known.
    const write = async (writer: number) => {
      for (let turn = 0; isRunning; turn++, turns++) {
        const key = keyAt(((turn * 7) % 40) * 3 + writer);
        const doc = expected.get(key);
        if (turn % 41 === 5) {
          await place.application.remove(key);
          expected.delete(key);
        } else if (turn % 9 === 2) {
          const replacement = { name: `replaced ${turn}`, count: turn };
          await place.application.replace(key, replacement);
          if (doc) expected.set(key, replacement);
        } else {
          await place.application.increment(key);
          if (doc) doc.count = (doc.count as number) + 1;
        }
      }
    };
    // Every batch waits between its read and its write until the application has written.
    place.traffic.intercept = async (send) => {
      const start = turns;
      await expect.poll(() => turns, { interval: 2 }).toBeGreaterThan(start + 20);
      return send();
    };
    const writers = Promise.all([0, 1, 2].map(write));
    const result = await store.user.migrateAll({ pageSize: 20 }).finally(() => (isRunning = false));
    await writers;
    place.traffic.intercept = undefined;
    await store.user.migrateAll();

    expect(result.skipReasons?.concurrent_write).toBeGreaterThan(0);
    expect(expected.size).toBeLessThan(120);
    expect(await place.stored()).toEqual(
      Object.fromEntries(Array.from(expected, ([key, doc]) => [key, { ...doc, steps: 1, sv: 2 }])),
    );
  });

  it.for(["backfill", "read"])(
    "keeps an update and a delete that come between the read and the write of a %s",
    async (kind) => {
      const place = await placeFor(harness);
      await place.seed(oldUsers(3));
      const store = userStore(place, { migration: "lazy" }, (name) => {
        if (name === keyAt(0)) return place.application.increment(name);
        return name === keyAt(1) && place.application.remove(name);
      });
      if (kind === "read") expect(await store.user.batchGet(Object.keys(oldUsers(3)))).toHaveLength(3);
      else
        expect(await store.user.migrateAll()).toMatchObject({
          migrated: 1,
          skipReasons: { concurrent_write: 2 },
        });
      expect(await place.stored()).toEqual({
        [keyAt(0)]: { name: keyAt(0), count: 1 },
        [keyAt(2)]: { fullName: keyAt(2), count: 0, sv: 2 },
      });
    },
  );

  it("applies each of many racing updates once", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(1));
    const { user } = userStore(place);
    await Promise.all(
      Array.from({ length: 10 }, () => [
        user.update(keyAt(0), increment),
        place.application.increment(keyAt(0)),
      ]).flat(),
    );
    expect((await user.findByKey(keyAt(0)))?.count).toBe(20);
  });

  it.for(["reply", "request"])("applies an update once when its %s is lost", async (lost) => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(1));
    interceptOnce(place, async (send) => {
      if (lost === "reply") await send();
      throw connectionReset();
    });
    await userStore(place).user.update(keyAt(0), increment);
    expect((await place.stored())[keyAt(0)]?.count).toBe(1);
  });

  it("applies an update once when its first request lands late", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(1));
    interceptOnce(place, (first) => {
      interceptOnce(place, (second) => first().then(second));
      throw connectionReset();
    });
    await userStore(place).user.update(keyAt(0), increment);
    expect((await place.stored())[keyAt(0)]?.count).toBe(1);
  });

  it("says so when a lost reply and another writer hide what became of an update", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(1));
    interceptOnce(place, async (send) => {
      await send();
      await place.application.increment(keyAt(0));
      throw connectionReset();
    });
    await expect(userStore(place).user.update(keyAt(0), increment)).rejects.toMatchObject({
      code: "WRITE_OUTCOME_UNKNOWN",
    });
    expect((await place.stored())[keyAt(0)]?.count).toBe(2);
  });

  it("does not bring back a document deleted after a create whose reply was lost", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(1));
    const { user } = userStore(place);
    const data = (await user.findByKey(keyAt(0)))!;
    await place.application.remove(keyAt(0));
    interceptOnce(place, async (send) => {
      await send();
      await place.application.remove(keyAt(0));
      throw connectionReset();
    });
    await expect(user.create(keyAt(0), data)).rejects.toMatchObject({ code: "WRITE_OUTCOME_UNKNOWN" });
    expect(await place.stored()).toEqual({});
  });

  it("finishes a backfill whose reply is lost while the application writes", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(4));
    interceptOnce(place, async (send) => {
      await send();
      await place.application.remove(keyAt(3));
      throw connectionReset();
    });
    await userStore(place).user.migrateAll();
    expect(await place.stored()).toEqual(newUsers(3));
  });

  it("names the keys of a batch that a stale token has kept from being written", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(3));
    const engine = place.engine();
    const read = await engine.batchGet("user", Object.keys(oldUsers(3)));
    await place.application.increment(keyAt(1));
    const items = read.map(({ key, writeToken }) => ({
      key,
      doc: { a: 1 },
      indexes: {},
      expectedWriteToken: writeToken,
    }));
    await expect(engine.batchSet("user", items)).rejects.toMatchObject({
      code: "CONCURRENT_WRITE",
      writtenKeys: [keyAt(0), keyAt(2)],
      unwrittenKeys: [keyAt(1)],
    });
  });

  it("names the keys of a batch that the database has stopped", async () => {
    const place = await placeFor(harness);
    place.traffic.intercept = () => Promise.reject(new Error("out of order"));
    const items = Object.values(byKey(2, (key) => ({ key, data: { fullName: key, count: 0 } })));
    await expect(userStore(place).user.batchSet(items)).rejects.toMatchObject({
      code: "BATCH_WRITE_FAILED",
      writtenKeys: [],
      unwrittenKeys: [keyAt(0), keyAt(1)],
    });
  });
}
