import pg from "pg";
import { describe, expect, it } from "vitest";
import { postgresEngine, postgresReplicaLag } from "../../../src/engines/postgres/index.js";
import { createStore } from "../../../src/index.js";
import { resolveConfig } from "../../../src/migrate/resolve-config.js";
import { startLocalBackfill } from "../../../worker/local-backfill.js";
import { census, seed, v2 } from "../../backfill/fixtures.js";
import { POSTGRES, startPrimary } from "./standby.js";

describe("postgresReplicaLag", () => {
  const title = "holds a backfill while a real standby lags (needs the Postgres server programs installed)";
  it.skipIf(POSTGRES === undefined)(title, async () => {
    const primary = await startPrimary();
    const client = primary.pool;
    const byTime = postgresReplicaLag({ client, maxLagMs: 300 });
    const byBytes = postgresReplicaLag({ client, maxLagMs: Infinity, maxLagBytes: 10_000 });
    expect(await byTime()).toBe(
      "0 of 1 Postgres standbys are connected. Restore them, or lower minReplicas.",
    );
    expect(await postgresReplicaLag({ client, minReplicas: 0 })()).toBeUndefined();

    const standby = await primary.startStandby();
    await expect.poll(byTime).toBeUndefined();
    await client.query("CREATE ROLE app LOGIN");
    const unprivileged = postgresReplicaLag({ client: primary.connect("app"), maxLagMs: Infinity });
    expect(await unprivileged()).toContain("pg_monitor");
    await client.query("GRANT pg_monitor TO app");
    expect(await unprivileged()).toBeUndefined();

    await standby.pool.query("SELECT pg_wal_replay_pause()");
    const engine = postgresEngine({ client });
    await seed(engine, "item", 300);
    await expect.poll(byTime).toBe('The Postgres standby "standby" is more than 300 ms behind.');
    expect(await byBytes()).toBe('The Postgres standby "standby" is more than 10000 bytes behind.');

    const config = resolveConfig({
      store: createStore(engine, [v2("item").build()]),
      backfill: { throttle: byTime },
    });
    const backfill = startLocalBackfill(config, {}, new AbortController().signal);
    await expect.poll(() => backfill.progress().reason).toMatch(/^throttled: The Postgres standby/);
    expect(await census(engine)).toEqual({ "v1 n0": 300 });

    await standby.pool.query("SELECT pg_wal_replay_resume()");
    expect(await backfill.result).toMatchObject({ status: "completed", migrated: 300 });
    await expect.poll(() => census(postgresEngine({ client: standby.pool }))).toEqual({ "v2 n1": 300 });

    await standby.stop();
    await expect.poll(byTime).toMatch(/^0 of 1/);
  });

  it.skipIf(POSTGRES === undefined)("counts a logical consumer only when asked", async () => {
    const primary = await startPrimary();
    const client = primary.pool;
    await client.query("CREATE DATABASE copy");
    const subscriber = primary.connect("postgres", "copy");
    for (const each of [client, subscriber]) await each.query("CREATE TABLE events (id int)");
    await client.query("CREATE PUBLICATION feed FOR TABLE events");
    await client.query("SELECT pg_create_logical_replication_slot('feed', 'pgoutput')");
    await subscriber.query(`CREATE SUBSCRIPTION feed CONNECTION 'host=127.0.0.1 port=${primary.port} user=postgres'
      PUBLICATION feed WITH (create_slot = false, copy_data = false)`);
    await client.query("INSERT INTO events VALUES (0)");
    const reporting = "SELECT FROM pg_stat_replication WHERE replay_lsn IS NOT NULL";
    await expect.poll(async () => (await client.query(reporting)).rowCount).toBe(1);

    const limits = { client, maxLagMs: Infinity, maxLagBytes: 50_000 };
    const holder = await subscriber.connect();
    try {
      await holder.query("BEGIN; LOCK events");
      await client.query("INSERT INTO events SELECT generate_series(1, 5000)");
      expect(await postgresReplicaLag({ ...limits, minReplicas: 0 })()).toBeUndefined();
      expect(await postgresReplicaLag(limits)()).toMatch(/^0 of 1 .* includeLogical/);
      expect(await postgresReplicaLag({ ...limits, includeLogical: true })()).toBe(
        'The Postgres logical consumer "feed" is more than 50000 bytes behind.',
      );
    } finally {
      holder.release(true);
    }
    await expect.poll(postgresReplicaLag({ ...limits, includeLogical: true })).toBeUndefined();
  });

  it.each([{ maxLagMs: -1 }, { maxLagMs: NaN }, { minReplicas: "1" }, { maxLag: 1 }, { includeLogical: 1 }])(
    "refuses %o",
    (options) => {
      expect(() => postgresReplicaLag({ client: new pg.Pool(), ...(options as object) })).toThrow(
        expect.objectContaining({ code: "INVALID_CONFIG" }),
      );
    },
  );
});
