import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { keyAt } from "../../adoption/suite/harness.js";
import { startOwnServer } from "../../chaos/servers.js";
import { describeWithService } from "../../support/services.js";
import { adoptingStore, ownStore, usersIn } from "./main-job.js";
import { ADDRESS, clientForTest, urlOf } from "./place.js";

const oldUser = (n: number) => ({ _id: keyAt(n) as never, name: "a", count: 0 });

// That service has no container, so where it runs there is a mongod to start.
describeWithService("mongodb-standalone", "A MongoDB replica set of two members", () => {
  const members: (Awaited<ReturnType<typeof startOwnServer>> & { client: MongoClient })[] = [];
  const portOf = (member: number) => members[member]?.port as number;
  const run = (member: number, command: object) =>
    (members[member]?.client as MongoClient).db("admin").command(command);
  const hosts = () => members.map(({ port }) => `${ADDRESS.host}:${port}`);
  let logs: string;

  function connect(options: string) {
    const client = new MongoClient(`mongodb://${hosts().join()}/?replicaSet=pair&${options}`);
    onTestFinished(() => client.close());
    return client;
  }

  beforeAll(async () => {
    logs = mkdtempSync(join(tmpdir(), "stopover-replicas-"));
    const start = async () => {
      const server = await startOwnServer("mongodb-standalone", logs, {
        configure: ({ command }) => void command.push("--replSet=pair", "--oplogSize=64"),
      });
      members.push({ ...server, client: new MongoClient(urlOf(server.port)) });
    };
    await Promise.all([start(), start()]);
    const settings = { heartbeatIntervalMillis: 200, electionTimeoutMillis: 600_000 };
    await run(0, {
      replSetInitiate: { _id: "pair", members: hosts().map((host, _id) => ({ _id, host })), settings },
    });
    while (!(await run(0, { replSetStepUp: 1 }).catch(() => false)))
      await new Promise((resolve) => setTimeout(resolve, 200));
  });

  afterAll(async () => {
    for (const { client, stop } of members) await client.close().finally(stop);
    rmSync(logs, { recursive: true, force: true });
  });

  it("never believes a stale secondary", async () => {
    const settled = connect("w=2").db("stale");
    await usersIn(settled).insertOne(oldUser(0));
    await adoptingStore(settled).user.migrateAll();
    await (await ownStore(settled, 1)).user.migrateAll();
    const direct = clientForTest(portOf(1)).db("stale");
    const onSecondary = [adoptingStore(direct), await ownStore(direct, 0)];

    await run(1, { fsync: 1, lock: true });
    try {
      const database = connect("w=1&readPreference=secondary&readConcernLevel=majority").db("stale");
      await usersIn(database).insertOne(oldUser(1));
      for (const store of [adoptingStore(database), await ownStore(database, 2)])
        expect(await store.verifyMigration()).toMatchObject({ ok: false, models: { user: { total: 2 } } });
      for (const store of onSecondary) await expect(store.verifyMigration()).rejects.toThrow("secondary");
    } finally {
      await run(1, { fsyncUnlock: 1 });
    }
    await expect(ownStore(direct.client.db("unused"), 1)).rejects.toThrow("secondary");
  });

  it("finishes a backfill during which the other member takes over", async () => {
    const database = connect("w=majority").db("failover");
    await usersIn(database).insertMany(Array.from({ length: 20 }, (_, n) => oldUser(n)));
    let steps = 0;
    const store = adoptingStore(database, {}, async () => {
      if (++steps === 8) await expect.poll(() => run(1, { replSetStepUp: 1 })).toMatchObject({ ok: 1 });
    });
    expect(await store.user.migrateAll({ pageSize: 5 })).toMatchObject({ migrated: 20, skipped: 0 });
    expect(await run(1, { hello: 1 })).toMatchObject({ isWritablePrimary: true });
    expect(await store.verifyMigration()).toMatchObject({ ok: true });
  });
});
