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

  it.each([{ maxLagMs: -1 }, { maxLagMs: NaN }, { minReplicas: "1" }, { maxLag: 1 }])(
    "refuses %o",
    (options) => {
      expect(() => postgresReplicaLag({ client: new pg.Pool(), ...(options as object) })).toThrow(
        expect.objectContaining({ code: "INVALID_CONFIG" }),
      );
    },
  );
});
