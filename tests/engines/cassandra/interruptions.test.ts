import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import type { Engine } from "../../../src/engines/index.js";
import { codeOf } from "../../../src/errors.js";
import { mapConcurrently } from "../../../src/support/async.js";
import { describeWithService } from "../../support/services.js";
import { bind, item, refusal, soleWinner, stamped, target } from "../conformance/helpers.js";
import { CODES, type Handler, intercepted, isSwap, LEVELS, serverError, stall } from "./intercept.js";
import { type CassandraPlace, createCassandraPlace } from "./place.js";
import { expectTruthfulClaims, expectTruthfulReads, holding } from "./truth.js";

type Db = ReturnType<typeof bind>;

/** Each write to "a", with its value before and after, and the number of requests that it takes. */
const WRITES = [
  {
    name: "create",
    before: undefined,
    after: "B",
    requests: 9,
    run: (db: Db) => db.create(holding("a", "B", 2)),
  },
  { name: "put", before: "A", after: "B", requests: 13, run: (db: Db) => db.put(holding("a", "B", 2)) },
  { name: "delete", before: "A", after: undefined, requests: 8, run: (db: Db) => db.delete("a") },
];

type Write = (typeof WRITES)[number];

const outcomeOf = (call: Promise<unknown>) =>
  call.then(
    () => "ok",
    (error: unknown) => codeOf(error) ?? error,
  );

describeWithService("cassandra", "Cassandra with interrupted writers", () => {
  let place: CassandraPlace;
  let engine: Engine;
  let collections = 0;
  beforeAll(async () => {
    place = await createCassandraPlace({ shards: 1 });
    engine = place.engine();
    await engine.get("c", "open");
  });
  afterAll(() => place.destroy());

  const fresh = async (before?: string) => {
    const collection = `c${++collections}`;
    const db = bind(engine, collection);
    if (before) await db.create(holding("a", before));
    return { collection, db, read: () => expectTruthfulReads(engine, collection) };
  };
  const atEveryRequest = async ({ requests }: Write, check: (position: number) => Promise<void>) => {
    await mapConcurrently([...Array(requests).keys()], 6, (position) =>
      check(position).catch((error: Error) => {
        error.message = `At request ${position}: ${error.message}`;
        throw error;
      }),
    );
  };
  const stalled = async (write: Write, position: number) => {
    const scene = await fresh(write.before);
    const { handle, reached, wake } = stall((_, n) => n === position);
    const outcome = outcomeOf(write.run(await intercepted(place, scene.collection, handle)));
    await reached;
    return { ...scene, finish: () => (wake(), outcome) };
  };
  const stored = async (table: string, collection: string) => {
    const query = `SELECT * FROM ${place.keyspace}.stopover_documents${table} WHERE collection = ? ALLOW FILTERING`;
    return (await place.client.execute(query, [collection])).rows;
  };

  it.each(WRITES)("takes $requests requests to $name, and leaves nothing over", async (write) => {
    const { collection } = await fresh(write.before);
    let requests = 0;
    await write.run(await intercepted(place, collection, (_, send) => (requests++, send())));
    expect(requests).toBe(write.requests);
    const rows = await Promise.all(["", "_entries", "_claims"].map((table) => stored(table, collection)));
    expect(rows.map(({ length }) => length)).toEqual(write.after ? [1, 4, 1] : [0, 0, 0]);
  });

  it.each(WRITES)("survives a crash at every request of a $name", async (write) => {
    const seen = new Set<unknown>();
    await atEveryRequest(write, async (position) => {
      const { collection, read } = await stalled(write, position);
      const values = await read();
      seen.add(values.a);
      await expectTruthfulClaims(engine, collection, Object.values(values));
    });
    // The swap is the last request of a create.
    expect(seen).toEqual(new Set(write.before ? [write.before, write.after] : [undefined]));
  });

  it.each(WRITES)("lets a $name wake at every request after another key has asked for its value", (write) =>
    atEveryRequest(write, async (position) => {
      const { collection, db, read, finish } = await stalled(write, position);
      const value = (write.after ?? write.before)!;
      const wasOwned = (await read()).a === value;
      expect(await outcomeOf(db.create(holding("b", value)))).toBe(wasOwned ? "UNIQUE_VIOLATION" : "ok");
      const isRefused = !wasOwned && write.after !== undefined;
      expect(await finish()).toBe(isRefused ? "UNIQUE_VIOLATION" : "ok");
      const values = await read();
      expect(values).toEqual({ a: isRefused ? write.before : write.after, b: wasOwned ? undefined : value });
      await expectTruthfulClaims(engine, collection, Object.values(values));
    }),
  );

  it.each(WRITES)("lets a $name wake at every request after its key has changed and changed back", (write) =>
    atEveryRequest(write, async (position) => {
      const { collection, db, read, finish } = await stalled(write, position);
      const hadLanded = (await read()).a === write.after;
      await db.put(holding("a", "B", 2));
      // This read removes the sleeper's entries.
      expect(await read()).toEqual({ a: "B" });
      await (write.before ? db.put(holding("a", write.before)) : db.delete("a"));
      expect(await finish()).toBe("ok");
      const values = await read();
      expect(values).toEqual({ a: hadLanded ? write.before : write.after });
      await expectTruthfulClaims(engine, collection, Object.values(values));
    }),
  );

  it.each(WRITES.flatMap((write) => ["at once", "afterwards"].map((arrival) => ({ ...write, arrival }))))(
    "finishes a $name though any one request times out, and arrives $arrival",
    (write) =>
      atEveryRequest(write, async (position) => {
        const { collection, read } = await fresh(write.before);
        let requests = 0;
        let late: (() => Promise<unknown>) | undefined;
        const handle: Handler = async (_, send) => {
          if (requests++ !== position) return send();
          if (write.arrival === "at once") await send();
          else late = send;
          throw serverError(CODES.writeTimeout);
        };
        await write.run(await intercepted(place, collection, handle));
        await late?.();
        expect(await read()).toEqual({ a: write.after });
        await expectTruthfulClaims(engine, collection, write.after ? [write.after] : []);
      }),
  );

  it("settles a swap that is only half done with a serial read, and does not repeat it", async () => {
    const { collection, read } = await fresh("A");
    const unfinished: (() => Promise<unknown>)[] = [];
    const db = await intercepted(place, collection, async (statement, send) => {
      if (isSwap(statement) && unfinished.push(send)) throw serverError(CODES.writeTimeout);
      if (statement.options.consistency === LEVELS.serial) await unfinished[0]!();
      return send();
    });
    await db.put(holding("a", "B"));
    expect(unfinished).toHaveLength(1);
    expect(await read()).toEqual({ a: "B" });
  });

  it("lets no swap land after its write was reported as failed", async () => {
    const { collection, read } = await fresh("A");
    const late: (() => Promise<unknown>)[] = [];
    const db = await intercepted(place, collection, (statement, send) =>
      isSwap(statement) && late.push(send) ? Promise.reject(serverError(CODES.writeTimeout)) : send(),
    );
    await refusal(db.put(holding("a", "B")), "UNAVAILABLE");
    for (const send of late) await send();
    expect(await read()).toEqual({ a: "A" });
  });

  it("gives two values to one of the claimants that list them in opposite orders", async () => {
    const { db } = await fresh();
    const calls = [0, 1, 2, 3].map((n) =>
      db.create(
        item(`k${n}`, n % 2 ? { u: "x", v: "y" } : { v: "y", u: "x" }, { uniqueIndexes: ["u", "v"] }),
      ),
    );
    const winner = await soleWinner(calls, "UNIQUE_VIOLATION");
    expect(await db.keys()).toEqual([`k${winner}`]);
  });

  it("removes what a long-silent writer left, and lets it finish if it wakes after all", async () => {
    const { collection, read, finish } = await stalled(WRITES[0]!, WRITES[0]!.requests - 1);
    await read();
    expect(await stored("_entries", collection)).toHaveLength(4);
    vi.setSystemTime(Date.now() + 3_600_000);
    onTestFinished(() => void vi.useRealTimers());
    await read();
    await read();
    expect([await stored("", collection), await stored("_entries", collection)]).toEqual([[], []]);
    expect(await finish()).toBe("ok");
    expect(await read()).toEqual({ a: "B" });
  });

  it("is not misled by clocks that are a day apart", async () => {
    const { collection, db, read } = await fresh();
    const now = Date.now();
    onTestFinished(() => void vi.useRealTimers());
    for (const [n, value] of ["A", "B", "A"].entries()) {
      vi.setSystemTime(now + (1 - n) * 86_400_000);
      await db.put(holding("a", value));
      expect(await stored("_entries", collection)).toHaveLength(4);
      expect(await read()).toEqual({ a: value });
    }
  });

  it("finds a document that moves within the range between the reads of its entry and its row", async () => {
    const { collection, db } = await fresh("A");
    const { handle, reached, wake } = stall(({ query }) => query.includes("body"));
    const found = (await intercepted(place, collection, handle)).keys({ index: "i" });
    await reached;
    await db.put(holding("a", "B"));
    wake();
    expect(await found).toEqual(["a"]);
  });

  it.each(["SET state", "DELETE"])(
    "keeps a stamp that is used again just before its retirement's %s",
    async (step) => {
      const { collection, db } = await fresh();
      await db.put(stamped("a", 1));
      await db.put(stamped("a", 2));
      const { handle, reached, wake } = stall(
        ({ query }) => query.includes("_stamps") && query.includes(step),
      );
      const retiring = (await intercepted(place, collection, handle)).outdated(target(2));
      await reached;
      await db.put(stamped("b", 1));
      wake();
      await retiring;
      expect(await db.outdated(target(2))).toEqual(["b"]);
    },
  );

  it("reads again when a quorum returns one write's token with another's body", async () => {
    const { collection } = await fresh("A");
    const db = await intercepted(place, collection, async ({ options }, send) => {
      const { rows } = await send();
      const isTorn = options.consistency !== LEVELS.serial;
      return { rows: rows?.map((row) => (isTorn ? { ...row, body: "{}", body_token: "older" } : row)) };
    });
    expect(await db.get("a")).toEqual({ value: "A", version: 1 });
  });
});
