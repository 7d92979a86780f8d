import { fork } from "node:child_process";
import { once } from "node:events";
import { expect, it, onTestFinished } from "vitest";
import { createMongoPlace, urlOf } from "../engines/mongodb/place.js";
import { CONNECTION, createPostgresPlace } from "../engines/postgres/place.js";
import { LONG } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import {
  type InstanceSettings,
  keyOf,
  newStore,
  type Observations,
  oldStore,
  shopOf,
} from "./fixtures/releases.js";

const ALL = 48;
/** Until the backfill only these are in use, or reads would leave it nothing to do. */
const BUSY = 12;
const MAX_BACKFILLS = 50;

const databases = {
  postgres() {
    const place = createPostgresPlace();
    return { place, address: { postgres: { connection: CONNECTION, schema: place.schema } } };
  },
  mongodb() {
    const place = createMongoPlace();
    return { place, address: { mongodb: { url: urlOf(), database: place.database.databaseName } } };
  },
};

async function startInstance(settings: InstanceSettings) {
  const child = fork(new URL("fixtures/instance.ts", import.meta.url), [JSON.stringify(settings)], {
    execArgv: ["--import", "tsx"],
  });
  const exit = once(child, "exit");
  onTestFinished(async () => {
    child.kill();
    await exit;
  });
  const reply = async () => {
    const died = exit.then(() => expect.fail("An instance has died."));
    return (await Promise.race([once(child, "message"), died]))[0] as Observations;
  };
  await reply();
  /** Resolves once each of these orders has been served. The instance then goes on serving them. */
  const serve = (orders: number) => {
    child.send({ orders });
    return reply();
  };
  return { serve, stop: () => serve(0) };
}

/** The old code is serving, and the next release has rolled out beside it. */
async function beginRelease(database: keyof typeof databases, writeVersion: number | undefined) {
  const { place, address } = databases[database]();
  onTestFinished(() => place.destroy());
  const engine = place.engine();
  await oldStore(engine).batchSet(
    Array.from({ length: ALL }, (_, n) => ({
      key: keyOf(n),
      data: { id: keyOf(n), shop: shopOf(n), edits: "0" },
    })),
  );
  const [old, next] = await Promise.all([
    startInstance({ ...address, code: "old" }),
    startInstance({ ...address, code: "new", writeVersion }),
  ]);
  for (const instance of [old, next, old]) await instance.serve(BUSY);
  return { engine, address, old, next };
}

/** Updates win over a backfill, so it may take several to pass the gate. */
async function backfill(store: ReturnType<typeof newStore>, down: boolean) {
  for (let runs = 0; !(await store.verifyMigration({ down })).ok; runs++) {
    expect(runs).toBeLessThan(MAX_BACKFILLS);
    const { skipped, skipReasons } = await store.migrateAll({ down, pageSize: 4 });
    expect(skipped).toBe(skipReasons?.concurrent_write ?? 0);
  }
}

for (const database of ["postgres", "mongodb"] as const) {
  describeWithService(database, `a release on ${database}`, () => {
    it("goes out and all the way back with no miss and no lost write", LONG, async () => {
      const { engine, address, old, next: bridge } = await beginRelease(database, 1);
      const versions = async () => (await newStore(engine).verifyMigration()).models.order?.versions;
      await old.stop();
      expect(await versions()).toEqual({ 1: ALL });

      const latest = await startInstance({ ...address, code: "new" });
      for (const instance of [latest, bridge]) await instance.serve(BUSY);
      await bridge.stop();
      expect(await versions()).toEqual({ 1: ALL - BUSY, 2: BUSY });
      await Promise.all([backfill(newStore(engine), false), latest.serve(ALL)]);

      await bridge.serve(ALL);
      await latest.stop();
      expect(await versions()).toEqual({ 2: ALL });
      await backfill(newStore(engine, 1), true);
      await old.serve(ALL);
      await bridge.stop();
      await old.serve(BUSY);

      const seen = await Promise.all([old, bridge, latest].map((instance) => instance.stop()));
      expect(seen).toMatchObject(seen.map(() => ({ nullReads: 0, missedQueries: 0, errors: [] })));
      const { documents } = await oldStore(engine).query({});
      expect(documents).toHaveLength(ALL);
      for (const { id, edits } of documents)
        expect(Number(edits), id).toBe(seen.reduce((total, each) => total + each.edits[id]!, 0));
    });

    it("misses documents without writeVersion", LONG, async () => {
      const { old } = await beginRelease(database, undefined);
      const { nullReads, missedQueries } = await old.stop();
      expect(nullReads).toBeGreaterThanOrEqual(BUSY);
      expect(missedQueries).toBeGreaterThanOrEqual(BUSY);
    });
  });
}
