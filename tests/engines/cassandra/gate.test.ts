import cassandra from "cassandra-driver";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { describeWithService } from "../../support/services.js";
import { item, refusal } from "../conformance/helpers.js";
import { seedOutdated, TWIN_KEYS, upgradingStore } from "../gate-models.js";
import { CODES, intercept, intercepted, isSwap, LEVELS, serverError, stall } from "./intercept.js";
import { type CassandraPlace, CONNECTION, createCassandraPlace } from "./place.js";

const UNLISTED = "tables of entries and stamps do not list";
const isWalk = (query: string) => query.startsWith("SELECT collection, key");

describeWithService("cassandra", "The gate on Cassandra", () => {
  let place: CassandraPlace;
  beforeAll(async () => {
    place = await createCassandraPlace({ shards: 1 });
    await place.engine().get("c", "open");
  }, 120_000);
  afterAll(() => place.destroy(), 120_000);
  const run = (query: string) => place.client.execute(query.replace("$", `${place.keyspace}.`));

  it("counts and migrates twin keys", async () => {
    const store = await seedOutdated(place.engine(), TWIN_KEYS, "twins");
    expect((await store.verifyMigration()).models.twins).toMatchObject({ outdated: TWIN_KEYS.length });
    await store.migrateAll();
    expect(await store.twins!.batchGet(TWIN_KEYS)).toEqual(TWIN_KEYS.map((words) => ({ words })));
  });

  it.for(["stamps", "stamp", "key"])(
    "refuses a document after a restore without its %s entry",
    async (lost) => {
      const store = await seedOutdated(place.engine(), ["a"], lost);
      const directory = `$stopover_documents_stamps WHERE collection = '${lost}'`;
      const stamp = (await run(`SELECT stamp FROM ${directory}`)).first().stamp as string;
      const ordering = lost === "key" ? "key" : `stamp:${stamp}`;
      const entries = `$stopover_documents_entries WHERE collection = '${lost}' AND ordering = '${ordering}' AND shard = 0`;
      // A transaction's timestamp may be a little ahead of the clock.
      await run(
        `DELETE FROM ${lost === "stamps" ? directory : entries}`.replace(
          "WHERE",
          `USING TIMESTAMP ${Date.now() + 1000}000 WHERE`,
        ),
      );
      await expect(store.verifyMigration()).rejects.toThrow(UNLISTED);
      await expect(store.migrateAll()).rejects.toThrow(UNLISTED);
    },
  );

  it("reads one page of the table, and every page when deep", async () => {
    await seedOutdated(place.engine(), ["a", "b", "c"], "paged");
    let rows = 0;
    const client = intercept(place.client, async ({ query, options }, send) => {
      if (!isWalk(query)) return send();
      const page = await place.client.execute(query, [], { ...options, fetchSize: 2 });
      rows += page.rows.length;
      return page;
    });
    const store = upgradingStore(place.engine(client), "paged");
    await store.verifyMigration();
    // Before the count, and after it.
    expect(rows).toBe(2 + 2);
    rows = 0;
    await store.verifyMigration({ deep: true });
    expect(rows - 2).toBe((await run("SELECT key FROM $stopover_documents")).rows.length);
  });

  it("counts a document once at every request of an interrupted migration of it", async () => {
    for (let [position, isOver] = [0, false]; !isOver; position++) {
      const name = `stalled${position}`;
      const store = await seedOutdated(place.engine(), ["a"], name);
      const { handle, reached, wake } = stall((_, each) => each === position);
      const { engine } = await intercepted(place, name, handle);
      const writing = upgradingStore(engine, name)[name]!.update("a", { words: "b" });
      await Promise.race([reached, writing.then(() => (isOver = true))]);
      const { __v: version } = (await place.engine().get(name, "a")) as { __v: number };
      expect((await store.verifyMigration()).models[name]).toMatchObject({
        total: 1,
        versions: { [version]: 1 },
      });
      wake();
      await writing;
    }
  });

  it("does not take a document that changes during the check for damage", async () => {
    const direct = await seedOutdated(place.engine(), ["a"], "moving");
    const { engine } = await intercepted(place, "moving", async ({ query }, send) => {
      const reply = await send();
      if (isWalk(query)) await direct.moving!.update("a", { words: "b" });
      return reply;
    });
    expect(await upgradingStore(engine, "moving").verifyMigration()).toMatchObject({ ok: true });
  });

  it("lists the keyspace's other tables", async () => {
    await run("CREATE TABLE $notes (id text PRIMARY KEY)");
    expect(await place.engine().migration.tableNames()).toEqual(["notes"]);
  });

  it("outlasts overload that refuses reads as well as writes", async () => {
    let [swaps, isOverloaded] = [0, false];
    const shed = serverError(CODES.overloaded, "Request breached global limit of 10 requests/second.");
    const db = await intercepted(place, "busy", (statement, send) => {
      if (isSwap(statement)) isOverloaded = ++swaps < 3;
      const isRefused =
        isOverloaded && (isSwap(statement) || statement.query.startsWith("SELECT key, version"));
      return isRefused ? Promise.reject(shed) : send();
    });
    await db.create(item("a"));
    expect([await db.keys(), swaps]).toEqual([["a"], 3]);
  });

  it.for([
    ["overloaded", "before", "UNAVAILABLE"],
    ["unavailableException", "before", "UNAVAILABLE"],
    ["overloaded", "at", "WRITE_OUTCOME_UNKNOWN"],
    ["unavailableException", "at", "WRITE_OUTCOME_UNKNOWN"],
  ] as const)("reports a lasting %s that begins %s the swap as %s", async ([name, moment, code]) => {
    let isDown = moment === "before";
    const db = await intercepted(place, `down_${name}_${moment}`, (statement, send) => {
      isDown ||= isSwap(statement);
      return isDown ? Promise.reject(serverError(CODES[name])) : send();
    });
    await refusal(db.create(item("a")), code);
  });

  // Last, because it leaves the keyspace without a quorum.
  it("does not count on one replica of three, whatever the client's profile asks for", async () => {
    const retry = new cassandra.policies.retry.RetryPolicy();
    retry.onUnavailable = () => retry.retryResult(LEVELS.one);
    const profile = new cassandra.ExecutionProfile("default", { consistency: LEVELS.localOne, retry });
    const client = new cassandra.Client({ ...CONNECTION, profiles: [profile], isMetadataSyncEnabled: false });
    onTestFinished(() => client.shutdown());
    const store = upgradingStore(place.engine(client), "lonely");
    await store.lonely!.create("a", { words: "a" });
    expect(await store.verifyMigration()).toMatchObject({ ok: true });
    await run(
      `ALTER KEYSPACE ${place.keyspace} WITH replication = {'class': 'NetworkTopologyStrategy', 'datacenter1': 3}`,
    );
    await expect(store.verifyMigration()).rejects.toThrow("Too few Cassandra replicas");
  });
});
