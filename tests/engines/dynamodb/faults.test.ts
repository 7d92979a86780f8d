import { expect, it } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../../src/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, keysOf, numbered, refusal, stamped, target } from "../conformance/helpers.js";
import { type Call, cancellation, exception, intercept, type Json } from "./middleware.js";
import { testPlace } from "./place.js";

type Fault = (call: Call) => Json | Promise<Json>;

const loseReply: Fault = async ({ forward }) => {
  await forward();
  throw Object.assign(new Error("socket hang up"), { code: "ECONNRESET" });
};

/** An open engine. The next requests of an action meet the faults in `pending[action]`, one each. */
async function faulty(maxAttempts = 1) {
  const place = await testPlace({ shards: 2, config: { maxAttempts } });
  const engine = place.engine();
  await engine.get("c", "open");
  const pending: Record<string, Fault[]> = {};
  intercept(place.base, (call) => pending[call.action]?.shift()?.(call) ?? call.forward());
  return { engine, db: bind(engine, "c"), pending };
}

function times(count: number, fault: Fault) {
  return Array<Fault>(count).fill(fault);
}

describeWithService("dynamodb", "DynamoDB faults", () => {
  it.each([
    "ProvisionedThroughputExceededException",
    "ThrottlingException",
    "RequestLimitExceeded",
    "InternalServerError",
  ])("repeats every kind of request through %s", async (name) => {
    const { db, pending } = await faulty();
    for (const action of ["GetItem", "BatchGetItem", "Query", "PutItem", "TransactWriteItems"]) {
      pending[action] = times(2, () => exception(name));
    }
    await db.put(claiming("a", "x"));
    await db.setAll([claiming("a", "x", { doc: { n: 2 } }), claiming("b", "y")]);
    expect((await db.query({ index: "u" })).documents).toMatchObject([{ doc: { n: 2 } }, { key: "b" }]);
    expect(Object.values(pending).flat()).toEqual([]);
  });

  it("finishes a batch of which every other request is throttled", async () => {
    const { db, pending } = await faulty();
    const keys = numbered(100);
    pending.TransactWriteItems = keys.flatMap((): Fault[] => [
      () => cancellation("None", "ThrottlingError"),
      ({ forward }) => forward(),
    ]);
    await db.setAll(keys.map((key) => item(key)));
    expect(await db.keys()).toEqual(keys);
  });

  it("stops a batch that is refused, and says why", async () => {
    const { db, pending } = await faulty();
    pending.TransactWriteItems = times(200, () => exception("AccessDeniedException"));
    const error = await refusal(db.setAll(numbered(200).map((key) => item(key))), "BATCH_WRITE_FAILED");
    expect(error.message).toContain("Allow GetItem");
    expect(pending.TransactWriteItems).toHaveLength(175);
  });

  it("does not fail a write that meets other transactions", async () => {
    const { db, pending } = await faulty();
    pending.TransactWriteItems = [
      ...times(7, () => cancellation("TransactionConflict", "None", "None")),
      () => cancellation("None", "TransactionConflict", "None"),
    ];
    pending.PutItem = times(3, () => exception("TransactionConflictException"));
    await db.create(claiming("a", "x"));
    await db.update(claiming("a", "x", { doc: { n: 2 } }));
    expect([await db.get("a"), Object.values(pending).flat()]).toEqual([{ n: 2 }, []]);
  });

  it("repeats an update, but not a create, whose own first attempt is still in progress", async () => {
    const { db, pending } = await faulty();
    await db.create(claiming("a", "x"));
    pending.TransactWriteItems = [() => exception("TransactionInProgressException")];
    await db.update(claiming("a", "y", { doc: { n: 2 } }));
    expect([await db.get("a"), pending.TransactWriteItems]).toEqual([{ n: 2 }, []]);
    pending.TransactWriteItems = [() => exception("TransactionInProgressException")];
    await refusal(db.create(item("b")), "WRITE_OUTCOME_UNKNOWN");
  });

  it("reports no duplicate while the row's own condition is unchecked", async () => {
    const { db, pending } = await faulty();
    await db.setAll([claiming("a", "x"), claiming("b", "y")]);
    pending.TransactWriteItems = [
      () => cancellation("TransactionConflict", "ConditionalCheckFailed", "None"),
    ];
    await refusal(db.create(claiming("b", "x")), "ENGINE_DOCUMENT_ALREADY_EXISTS");
  });

  const lostReplies = ["PutItem", "TransactWriteItems"].flatMap((action) =>
    [1, 3].map((tries) => ({ action, tries })),
  );

  it.each(lostReplies)(
    "applies an update once when a reply to $action is lost, and the SDK makes $tries attempts",
    async ({ action, tries }) => {
      const { engine, pending } = await faulty(tries);
      const Counter = model("counter")
        .schema(1, z.object({ n: z.number() }))
        .index({ name: "i", value: ({ n }) => (action === "PutItem" ? "same" : `${n}`) })
        .build();
      const { counter } = createStore(engine, [Counter]);
      await counter.create("a", { n: 0 });
      pending[action] = [loseReply];
      await counter.update("a", ({ n }) => ({ n: n + 1 }));
      expect([(await counter.query({ index: "i" })).documents, pending[action]]).toEqual([[{ n: 1 }], []]);
    },
  );

  it("remembers a lost reply when the SDK's repeat is throttled", async () => {
    const { db, pending } = await faulty(2);
    await db.put(item("a"));
    const expectedWriteToken = await db.token("a");
    pending.PutItem = [loseReply, () => exception("ThrottlingException")];
    await db.update(item("a", {}, { doc: { n: 2 }, expectedWriteToken }));
    expect([await db.get("a"), pending.PutItem]).toEqual([{ n: 2 }, []]);
  });

  it("asks again for 3 of 10 keys that are unprocessed twice, and fails if they always are", async () => {
    const { engine, db, pending } = await faulty();
    const keys = numbered(10);
    await db.setAll(keys.map((key) => item(key)));
    const asked: number[] = [];
    const leaveThree: Fault = async ({ input, forward }) => {
      const [table, request] = Object.entries(input.RequestItems as Record<string, { Keys: Json[] }>)[0]!;
      asked.push(request.Keys.length);
      const only = (Keys: Json[]) => ({ [table]: { ...request, Keys } });
      const served = request.Keys.slice(3);
      const reply = served.length > 0 ? await forward({ RequestItems: only(served) }) : {};
      return { ...reply, UnprocessedKeys: only(request.Keys.slice(0, 3)) };
    };
    pending.BatchGetItem = times(2, leaveThree);
    expect(keysOf(await engine.batchGet("c", keys))).toEqual(keys);
    expect(asked).toEqual([10, 3]);
    pending.BatchGetItem = times(1000, leaveThree);
    expect((await refusal(engine.batchGet("c", keys), "UNAVAILABLE")).message).toContain("UnprocessedKeys");
  });

  it("goes on after empty pages with a continuation key", async () => {
    const { engine, db, pending } = await faulty();
    const keys = numbered(10);
    await db.setAll(keys.map((key) => ({ ...stamped(key, 1), indexes: { i: "v" } })));
    // Every first page is empty, and its key leads to the real first page.
    const marker = { marker: { S: "start" } };
    pending.Query = times(1000, ({ input, forward }) => {
      const start = input.ExclusiveStartKey as Json | undefined;
      if (!start) return { Items: [], Count: 0, LastEvaluatedKey: marker };
      return forward({ ...input, ExclusiveStartKey: start.marker ? undefined : start });
    });
    expect([await db.keys(), await db.keys({ index: "i" }), await db.outdated(target(2))]).toEqual([
      keys,
      keys,
      keys,
    ]);
    expect(await engine.migration.countByVersion("c", target(2))).toMatchObject([{ count: 10 }]);
  });

  it("leaves out rows that change between the read of their entries and their own", async () => {
    const { db, pending } = await faulty();
    await db.setAll(["a", "b", "c"].map((key) => item(key, { i: "old" })));
    pending.BatchGetItem = [
      async ({ forward }) => {
        await db.put(item("a", { i: "new" }));
        await db.delete("b");
        return forward();
      },
    ];
    expect(await db.keys({ index: "i", filter: { value: "old" } })).toEqual(["c"]);
  });
});
