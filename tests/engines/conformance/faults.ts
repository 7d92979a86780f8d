import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { z } from "zod";
import type { RowWrite, WriteOutcome } from "../../../src/engines/index.js";
import { createStore, model } from "../../../src/index.js";
import { bind, claiming, engineWith, item, numbered, own, refusal } from "./helpers.js";

type Send = (some?: readonly RowWrite[]) => Promise<WriteOutcome[]>;
type Fault = (send: Send, writes: readonly RowWrite[]) => Promise<WriteOutcome[]>;

const dropped = () => Object.assign(new Error("socket hang up"), { code: "ECONNRESET" });

const loseRequest: Fault = () => Promise.reject(dropped());

function loseReply(meanwhile?: () => Promise<unknown>): Fault {
  return async (send) => {
    await send();
    await meanwhile?.();
    throw dropped();
  };
}

export function faults(context: Context) {
  /** An engine whose next writes meet these faults, one each. */
  const faulty = (...pending: Fault[]) => {
    const engine = engineWith(context, (real) => ({
      write(collection, writes) {
        const send: Send = (some = writes) => real.write(collection, some);
        return (pending.shift() ?? (() => send()))(send, writes);
      },
    }));
    return { engine, db: bind(engine, context.collection), pending };
  };
  const counters = (engine = context.engine) => {
    const Counter = model(context.collection as "c")
      .schema(1, z.object({ n: z.number() }))
      .build();
    return createStore(engine, [Counter])[context.collection as "c"];
  };
  const add = (amount: number, engine = context.engine) =>
    counters(engine).update("a", ({ n }) => ({ n: n + amount }));
  const addOnes = async (times: number) => {
    for (let n = 0; n < times; n++) await add(1);
  };

  it.each<[string, Fault, number]>([
    ["the request is lost", loseRequest, 100],
    ["the reply is lost", loseReply(), 100],
    ["the reply is lost and others write on top", loseReply(() => addOnes(3)), 103],
    ["the request is lost and others write", () => addOnes(3).then(() => Promise.reject(dropped())), 103],
    ["the driver cannot tell", (send) => send().then(() => [{ status: "unknown" }]), 100],
  ])("applies an update once when %s", async (_, fault, n) => {
    await counters().create("a", { n: 0 });
    const { engine, pending } = faulty(fault);
    await add(100, engine);
    expect(pending).toEqual([]);
    expect(await counters().findByKey("a")).toEqual({ n });
  });

  it("applies an update once when its first attempt arrives after all", async () => {
    await counters().create("a", { n: 0 });
    await add(100, faulty(loseRequest, (send) => send().then(() => send())).engine);
    expect(await counters().findByKey("a")).toEqual({ n: 100 });
  });

  it("says so when too many writes have followed to tell, and does not repeat", async () => {
    await counters().create("a", { n: 0 });
    await refusal(add(100, faulty(loseReply(() => addOnes(7))).engine), "WRITE_OUTCOME_UNKNOWN");
    expect(await counters().findByKey("a")).toEqual({ n: 107 });
  });

  it("recognises its own create, claim and lock after a lost reply", async () => {
    await faulty(loseReply()).db.create(claiming("a", "x"));
    await refusal(own(context).create(claiming("b", "x")), "UNIQUE_VIOLATION");
    const lock = await faulty(loseReply()).engine.migration.acquireLock(context.collection);
    expect(await context.engine.migration.getStatus(context.collection)).toEqual({ lock, cursor: null });
  });

  it("does not repeat a delete on a document that was created since", async () => {
    const db = own(context);
    await db.put(item("a"));
    await faulty(loseReply(() => db.create(item("a", {}, { doc: { n: 2 } })))).db.delete("a");
    expect(await db.get("a")).toEqual({ n: 2 });
  });

  it.each(["put", "setAll"] as const)(
    "does not bring back a document deleted after a %s whose reply was lost",
    async (method) => {
      await own(context).put(item("a"));
      const { db } = faulty(loseReply(() => own(context).delete("a")));
      await (method === "put" ? db.put(item("a")) : db.setAll([item("a")]));
      expect(await db.get("a")).toBeNull();
    },
  );

  it("does not bring back a document deleted after a create whose reply was lost", async () => {
    const { db } = faulty(loseReply(() => own(context).delete("a")));
    await refusal(db.create(claiming("a", "x")), "WRITE_OUTCOME_UNKNOWN");
    expect(await db.get("a")).toBeNull();
    await db.create(claiming("b", "x"));
  });

  it.each([
    ["create", "b"],
    ["update", "a"],
  ] as const)("does not report as refused a %s whose request may yet arrive", async (method, key) => {
    const db = own(context);
    await db.create(item("a"));
    await db.create(claiming("b", "x"));
    let arrive: Send | undefined;
    const delayed = faulty((send) => ((arrive = send), Promise.reject(dropped())));
    await refusal(delayed.db[method](claiming(key, "x")), "WRITE_OUTCOME_UNKNOWN");
    await db.delete("b");
    expect(await arrive?.()).toEqual([{ status: "written" }]);
  });

  it("repeats a create that was certainly not applied", async () => {
    const { db } = faulty(async () => [{ status: "failed", error: dropped(), unapplied: true }]);
    await db.create(item("a"));
    expect(await db.keys()).toEqual(["a"]);
  });

  it("finishes a batch of which only a part landed", async () => {
    const keys = numbered(6);
    const { db } = faulty((send, writes) => send(writes.slice(0, 3)).then(() => Promise.reject(dropped())));
    expect(await db.setEach(keys.map((key) => claiming(key, key)))).toEqual({
      persistedKeys: keys,
      conflictedKeys: [],
    });
    expect(await db.keys({ index: "u" })).toEqual(keys);
  });

  it("names the keys that a failed batch did not write", async () => {
    const { db } = faulty((send, writes) =>
      send(writes.slice(0, 1)).then(() => Promise.reject(new Error("broken"))),
    );
    const error = await refusal(db.setAll([item("a"), item("b")]), "BATCH_WRITE_FAILED");
    expect(error).toMatchObject({ writtenKeys: ["a"], unwrittenKeys: ["b"] });
    expect(await db.keys()).toEqual(["a"]);
  });

  it("repeats reads and writes through errors that pass", async () => {
    let calls = 0;
    const flaky = <T>(call: () => Promise<T>) => (++calls % 3 ? Promise.reject(dropped()) : call());
    const engine = engineWith(context, (real) => ({
      read: (...args) => flaky(() => real.read(...args)),
      scan: (scan) => flaky(() => real.scan(scan)),
    }));
    await faulty(loseRequest, loseRequest).db.put(item("a"));
    expect(await engine.get(context.collection, "a")).toEqual({ key: "a" });
    expect(await bind(engine, context.collection).keys()).toEqual(["a"]);
  });

  it("gives up on errors that last", async () => {
    const reader = engineWith(context, () => ({ scan: () => Promise.reject(dropped()) }));
    await Promise.all([
      refusal(faulty(...Array<Fault>(100).fill(loseRequest)).db.put(item("a")), "UNAVAILABLE"),
      refusal(reader.query(context.collection, {}), "UNAVAILABLE"),
    ]);
    expect(await own(context).keys()).toEqual([]);
  });

  it("sets up again after a failure, and then no more", async () => {
    let calls = 0;
    const engine = engineWith(context, (real) => ({
      setUp: async () => (++calls === 1 ? Promise.reject(new Error("not yet")) : real.setUp?.()),
    }));
    const db = bind(engine, context.collection);
    await expect(db.put(item("a"))).rejects.toThrow("not yet");
    await Promise.all([db.put(item("b")), db.put(item("c"))]);
    expect([await db.keys(), calls]).toEqual([["b", "c"], 2]);
  });
}
