import { forceCloseDatabase, IDBDatabase, IDBObjectStore } from "fake-indexeddb";
import { afterEach, expect, it, vi } from "vitest";
import { z } from "zod";
import {
  type Database,
  type Request,
  resultOf,
  type Store,
  type Transaction,
} from "../../../src/engines/indexeddb/api.js";
import { indexedDbEngine } from "../../../src/engines/indexeddb/index.js";
import { createStore, model } from "../../../src/index.js";
import { sleep } from "../../../src/support/async.js";
import { bind, claiming, item, refusal } from "../conformance/helpers.js";
import { createGlobalPlace, createIndexedDbPlace } from "./place.js";

const stores = (IDBObjectStore as { prototype: Store<unknown> }).prototype;
const databases = (IDBDatabase as { prototype: Database }).prototype;

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

function open(factory: object, version: number, storeName?: string) {
  const request = (factory as { open(name: string, version: number): Request<Database> }).open(
    "stopover",
    version,
  );
  request.addEventListener("upgradeneeded", () => storeName && request.result.createObjectStore(storeName));
  return resultOf(request);
}

function listed(factory: object) {
  return (factory as { databases(): Promise<unknown[]> }).databases();
}

it("stores a step that awaits a timer, and leaves alone the document whose step then throws", async () => {
  const engine = createIndexedDbPlace().engine();
  const first = model("note").schema(1, z.object({ text: z.string() }));
  const second = first.schema(2, z.object({ words: z.string() }), {
    async migrate({ text }) {
      await sleep(5);
      if (text === "bad") throw new Error("cannot migrate");
      return { words: text };
    },
  });
  await createStore(engine, [first.build()]).note.batchSet(
    ["bad", "good"].map((text) => ({ key: text, data: { text } })),
  );
  const before = await engine.getWithToken("note", "bad");
  expect(await createStore(engine, [second.build()]).note.migrateAll()).toMatchObject({
    migrated: 1,
    skipped: 1,
  });
  expect(await engine.get("note", "good")).toMatchObject({ words: "good", __v: 2 });
  expect(await engine.getWithToken("note", "bad")).toEqual(before);
});

it("explains a quota error that comes only at the commit, and stores nothing", async () => {
  const db = bind(createIndexedDbPlace().engine(), "c");
  await db.put(claiming("a", "old"));
  const { put } = stores;
  const spy = vi.spyOn(stores, "put").mockImplementation(function (this: Store<unknown>, value, key) {
    const request = put.call(this, value, key) as Request<unknown>;
    const { transaction } = this as unknown as { transaction: { _abort(name: string): void } };
    // The claim is the last request of the write.
    if (value === "a") request.addEventListener("success", () => transaction._abort("QuotaExceededError"));
    return request;
  });
  expect((await refusal(db.put(claiming("a", "new")), "UNAVAILABLE")).message).toContain("storage quota");
  spy.mockRestore();
  expect((await db.query({ index: "u", filter: { value: "old" } })).documents).toMatchObject([
    { doc: { value: "old" } },
  ]);
});

it("undoes the earlier requests of a write when a later one throws", async () => {
  const db = bind(createIndexedDbPlace().engine(), "c");
  await db.put(claiming("a", "old"));
  vi.spyOn(stores, "delete").mockImplementationOnce(() => {
    throw new Error("no delete");
  });
  await expect(db.put(claiming("a", "new"))).rejects.toThrow("no delete");
  expect(await db.get("a")).toEqual({ value: "old" });
});

it("repeats a transaction that the browser aborted, and reopens a connection that it closed", async () => {
  const db = bind(createIndexedDbPlace().engine(), "c");
  await db.keys();
  const { transaction } = databases;
  const spy = vi.spyOn(databases, "transaction").mockImplementationOnce(function (this: Database, ...rest) {
    const started: Transaction = transaction.apply(this, rest);
    setImmediate(() => started.abort());
    return started;
  });
  await db.create(claiming("a", "x"));
  expect(spy.mock.calls.filter(([, mode]) => mode === "readwrite")).toHaveLength(2);
  forceCloseDatabase(spy.mock.contexts[0] as never);
  expect(await db.keys({ index: "u" })).toEqual(["a"]);
});

it("keeps no large body once its document is small or gone", async () => {
  const { engine, factory } = createIndexedDbPlace();
  const db = bind(engine(), "c");
  await db.setAll(["a", "b", "c"].map((key) => item(key, {}, { doc: { text: key.repeat(5000) } })));
  await db.put(item("a"));
  await db.delete("b");
  const name = "stopover_large_bodies";
  const bodies = (await open(factory, 1))
    .transaction([name], "readonly", { durability: "strict" })
    .objectStore(name) as Store<string>;
  expect(await resultOf(bodies.getAll(null, 10))).toEqual([JSON.stringify({ text: "c".repeat(5000) })]);
});

it.each([1, 7])("neither uses nor deletes another library's database of version %i", async (version) => {
  const { engine, factory } = createIndexedDbPlace();
  (await open(factory, version, "theirs")).close();
  expect((await refusal(engine().put("c", "a", {}, {}), "STORAGE_FORMAT")).message).toContain("databaseName");
  await refusal(engine().deleteDatabase(), "STORAGE_FORMAT");
  expect([...((await open(factory, version)).objectStoreNames as unknown as string[])]).toEqual(["theirs"]);
});

it("steps aside for an upgrade in another tab, and then refuses the newer database", async () => {
  const { engine, factory } = createIndexedDbPlace();
  const db = bind(engine(), "c");
  await db.put(item("a"));
  (await open(factory, 2)).close();
  expect((await refusal(db.get("a"), "STORAGE_FORMAT")).message).toContain("upgrade Stopover");
});

it("deletes its database while another engine has it open", async () => {
  const { engine, factory } = createIndexedDbPlace();
  const [deleter, other] = [engine(), bind(engine(), "c")];
  await other.put(item("a"));
  await deleter.deleteDatabase();
  await refusal(deleter.get("c", "a"), "UNAVAILABLE");
  expect(await listed(factory)).toEqual([]);
  await other.put(item("b"));
  expect(await other.keys()).toEqual(["b"]);
});

it("refuses calls after close, and keeps the data", async () => {
  const { engine } = createIndexedDbPlace();
  const closed = engine();
  await closed.put("c", "a", { n: 1 }, {});
  closed.close();
  expect((await refusal(closed.put("c", "a", { n: 2 }, {}), "UNAVAILABLE")).message).toContain("is closed");
  expect(await engine().get("c", "a")).toEqual({ n: 1 });
});

it("takes the global factory and any text as a name, and says when there is no IndexedDB", async () => {
  expect((await refusal(indexedDbEngine().get("c", "a"), "INVALID_CONFIG")).message).toContain(
    "pass a factory",
  );
  const { factory } = createGlobalPlace();
  await indexedDbEngine({ databaseName: "../é 😀" }).put("c", "a", {}, {});
  expect(await listed(factory)).toEqual([{ name: "../é 😀", version: 1 }]);
});

it.each([{ databaseName: "" }, { databaseName: 1 }, { database: "a" }, { factory: {} }, "name"])(
  "refuses the options %j",
  (options) => {
    expect(() => indexedDbEngine(options as never)).toThrow(
      expect.objectContaining({ code: "INVALID_CONFIG" }),
    );
  },
);
