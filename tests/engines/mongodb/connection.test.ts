import { Db, MongoClient, type MongoClientOptions, MongoServerError, MongoWriteConcernError } from "mongodb";
import { expect, it, onTestFinished, vi } from "vitest";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, refusal, target } from "../conformance/helpers.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { ADDRESS, type MongoPlace, placeForTest, urlOf } from "./place.js";

function connect(place: MongoPlace, port: number, options: MongoClientOptions = {}) {
  const client = new MongoClient(urlOf(port), options);
  onTestFinished(() => client.close());
  return { client, db: bind(mongoDbEngine({ database: client.db(place.database.databaseName) }), "c") };
}

/** Writes for all documents of "c", each with its token. */
async function rewrites(place: MongoPlace) {
  const { documents } = await place.engine().query("c", {});
  return documents.map(({ key, writeToken }) =>
    claiming(key, `new ${key}`, { expectedWriteToken: writeToken }),
  );
}

/** Puts `fault` in the place of the engine's next command. */
function onNextCommand(
  { database }: MongoPlace,
  fault: (send: (command: object) => Promise<object>, command: Record<string, unknown>) => Promise<object>,
) {
  const send = Db.prototype.command.bind(database);
  return vi.spyOn(database, "command").mockImplementationOnce((command) => fault(send, command));
}

describeWithService("mongodb", "MongoDB connections", () => {
  it("writes a batch in one command, after one read if it has no tokens", async () => {
    const place = placeForTest();
    const db = bind(place.engine(), "c");
    const names = async (operation: () => Promise<unknown>) =>
      (await place.commandsOf(operation)).map(({ commandName }) => commandName);
    await db.keys();
    const keys = numbered(1000);
    expect(await names(() => db.setAll(keys.map((key) => claiming(key, key))))).toEqual(["find", "insert"]);
    expect(await names(() => db.query())).toEqual(["find"]);
    expect(await names(() => db.query({ index: "u", limit: 20 }))).toEqual(["find"]);
    const items = await rewrites(place);
    expect(await names(() => db.setAll(items))).toEqual(["update"]);
    expect(await names(() => db.setAll(keys.map((key) => item(key))))).toEqual(["find", "update"]);
  });

  it("reports a conflict for a document that changed more often than its token remembers", async () => {
    const place = placeForTest();
    const db = bind(place.engine(), "c");
    await db.setAll(["busy", "deleted", "quiet"].map((key) => item(key)));
    const items = await rewrites(place);
    for (let n = 0; n < 10; n++) await db.put(item("busy"));
    await db.delete("deleted");
    expect(await db.setEach(items)).toEqual({
      persistedKeys: ["quiet"],
      conflictedKeys: ["busy", "deleted"],
    });
  });

  it.each([
    [2, { persistedKeys: ["a"], conflictedKeys: ["b"] }],
    [10, { code: "BATCH_WRITE_FAILED", cause: { code: "WRITE_OUTCOME_UNKNOWN" } }],
  ])(
    "never calls a write a conflict when %i others follow it before the count is explained",
    async (others, result) => {
      const place = placeForTest();
      const db = bind(place.engine(), "c");
      await db.setAll([item("a"), item("b")]);
      const items = await rewrites(place);
      await db.put(item("b"));
      onNextCommand(place, async (send, command) => {
        const reply = await send(command);
        for (let n = 0; n < others; n++) await db.put(item("a"));
        return reply;
      });
      expect(await db.setEach(items).catch((error: unknown) => error)).toMatchObject(result);
    },
  );

  it("names the taken value for each of a thousand refused documents", async () => {
    const db = bind(placeForTest().engine(), "c");
    const values = numbered(1000).map((value) => value.padEnd(500, "\x01"));
    await db.setAll(values.map((value, n) => claiming(`owner${n}`, value)));
    const rival = (value: string, n: number) =>
      item(`rival${n}`, { free: value, u: value }, { uniqueIndexes: ["free", "u"] });
    const { rejected } = await db.setEach(values.map(rival));
    expect(rejected).toMatchObject(values.map((value) => ({ error: { index: "u", value } })));
  });

  it.each([112, 189, 462, 10107, 11602])(
    "repeats a batch after error %i, for all or a part of it",
    async (code) => {
      const place = placeForTest();
      const db = bind(place.engine(), "c");
      onNextCommand(place, () => Promise.reject(new MongoServerError({ message: "injected", code })));
      await db.setAll([item("a"), item("b")]);
      const items = await rewrites(place);
      const command = onNextCommand(place, async (send, { updates, ...rest }) => ({
        ...(await send({ ...rest, updates: (updates as object[]).slice(0, 1) })),
        writeErrors: [{ index: 1, code }],
      })).mockClear();
      expect(await db.setEach(items)).toEqual({ persistedKeys: ["a", "b"], conflictedKeys: [] });
      expect(await db.keys({ index: "u" })).toEqual(["a", "b"]);
      expect(command).toHaveBeenCalledTimes(2);
    },
  );

  it("recognises a write whose connection broke before the reply", async () => {
    const proxy = await startCuttingProxy(ADDRESS, "cut here");
    const { db } = connect(placeForTest(), proxy.port);
    await db.put(item("a"));
    await db.update(claiming("a", "cut here", { expectedWriteToken: await db.token("a") }));
    expect([proxy.cuts, await db.get("a")]).toEqual([1, { value: "cut here" }]);
  });

  it.each<MongoClientOptions>([
    { ignoreUndefined: true, promoteValues: false, promoteLongs: false, bsonRegExp: true, checkKeys: true },
    { writeConcern: { w: 0 }, readPreference: "secondary", readConcernLevel: "majority" },
    { serverApi: { version: "1", strict: true, deprecationErrors: true } },
    { fieldsAsRaw: { list: true }, forceServerObjectId: true, raw: true },
  ])("is not misled by the client options %j", async (options) => {
    const place = placeForTest(options);
    const engine = place.engine();
    const db = bind(engine, "c");
    const doc = { n: 1, big: 2n, list: [{ half: 0.5 }], "a.b": Buffer.from("x") };
    const commands = await place.commandsOf(async () => {
      await db.create(claiming("a", "x", { doc }));
      const expectedWriteToken = await db.token("a");
      await db.update(claiming("a", "x", { doc, expectedWriteToken }));
      await refusal(db.update(item("a", {}, { expectedWriteToken })), "CONCURRENT_WRITE");
      await refusal(db.create(claiming("b", "x")), "UNIQUE_VIOLATION");
      expect([await db.get("a"), (await db.query({ index: "u" })).documents[0]?.doc]).toEqual([doc, doc]);
      expect(await engine.migration.sampleOutdated("c", target(2))).toEqual({ keys: ["a"], total: 1 });
      expect((await engine.migration.acquireLock("c"))?.acquiredAt).toBeGreaterThan(1e12);
    });
    for (const { command } of commands.filter(({ commandName }) => commandName === "find")) {
      expect(command).toMatchObject({ readConcern: { level: "local" } });
      expect(JSON.stringify(command.$readPreference ?? {})).not.toContain("secondary");
    }
  });

  it("writes with the client's write concern", async () => {
    const place = placeForTest({ writeConcern: { w: "majority", journal: true, wtimeoutMS: 60_000 } });
    const commands = await place.commandsOf(() => place.engine().put("c", "a", {}, {}));
    expect(commands.at(-1)?.command.writeConcern).toEqual({ w: "majority", j: true, wtimeout: 60_000 });
  });

  it("does not acknowledge a write whose write concern was not met, though the primary has it", async () => {
    const place = placeForTest();
    const engine = place.engine();
    await engine.get("c", "a");
    const sent = onNextCommand(place, async (send, command) => {
      await send(command);
      const writeConcernError = { code: 64, errmsg: "waiting for replication timed out" };
      throw new MongoWriteConcernError({ ok: 1, writeConcernError });
    });
    await expect(engine.create("c", "a", { n: 1 }, {})).rejects.toMatchObject({
      code: "WRITE_OUTCOME_UNKNOWN",
      cause: { message: expect.stringContaining("write concern") as unknown },
    });
    expect(sent).toHaveBeenCalledTimes(1);
    expect(await engine.get("c", "a")).toEqual({ n: 1 });
  });

  it("explains a closed port, and works once it opens", async () => {
    const proxy = await startCuttingProxy(ADDRESS);
    proxy.close();
    const { client, db } = connect(placeForTest(), proxy.port, { serverSelectionTimeoutMS: 1000 });
    expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("Cannot reach MongoDB");
    await proxy.open();
    // The client gives up for good when its first connection fails.
    expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("client.connect()");
    await client.connect();
    expect(await db.keys()).toEqual([]);
    await client.close();
    expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("client.connect()");
  });

  it("explains refused credentials, a missing permission and a foreign unique index, quoting no data", async () => {
    const place = placeForTest();
    const stranger = connect(place, ADDRESS.port, { auth: { username: "nobody", password: "hunter2" } });
    const db = bind(place.engine(), "c");
    await db.put(item("a", {}, { doc: { secret: "hunter2" } }));
    await place.documents.createIndex({ "doc.secret": 1 }, { unique: true });
    const explains = async (call: Promise<unknown>, cause: string) => {
      const { message } = await refusal(call, "UNAVAILABLE");
      expect(message).toContain(cause);
      expect(message).not.toContain("hunter2");
    };
    await explains(stranger.db.keys(), "refused the credentials");
    await explains(db.put(item("b", {}, { doc: { secret: "hunter2" } })), "unique index");
    onNextCommand(place, () => Promise.reject(new MongoServerError({ message: "hunter2", code: 13 })));
    await explains(db.put(item("b")), "readWrite");
  });
});
