import { connect as dial, type Socket } from "node:net";
import { expect, it, onTestFinished, vi } from "vitest";
import { STATUS } from "../../../src/engines/firestore/client.js";
import { firestoreEngine } from "../../../src/engines/firestore/index.js";
import { describeWithService, serviceAddress } from "../../support/services.js";
import { bind, claiming, item, numbered, refusal, stamped, target } from "../conformance/helpers.js";
import { connect, listen } from "./connect.js";
import { testPlace, watchedPlace } from "./place.js";
import { failWith, type Fault, watch } from "./requests.js";

/** Passes traffic to the emulator, but no reply after the first request with `marker`, until it is cut. */
async function startProxy(marker: string) {
  let muted: Socket | undefined;
  const { server, port } = await listen((client) => {
    const upstream = dial(serviceAddress("firestore"));
    client.on("data", (data: Buffer) => {
      if (data.includes(marker)) muted ??= client;
      upstream.write(data);
    });
    upstream.on("data", (data: Buffer) => muted !== client && client.write(data));
    client.on("error", () => undefined).on("close", () => upstream.destroy());
    upstream.on("error", () => undefined).on("close", () => client.destroy());
  });
  onTestFinished(() => void server.close());
  return { port, cut: () => muted?.destroy() };
}

/** A request that gets no answer, with the clock moved past the engine's deadline. */
function silence(isSent: boolean): Fault {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  return async (send) => {
    if (isSent) await send();
    setImmediate(() => {
      vi.advanceTimersByTime(20_000);
      vi.useRealTimers();
    });
    return new Promise(() => undefined);
  };
}

describeWithService("firestore", "Firestore faults", () => {
  it.each(["resourceExhausted", "aborted", "deadlineExceeded", "unavailable", "internal"] as const)(
    "repeats every kind of request through %s",
    async (name) => {
      const { engine, db, pending } = await watchedPlace();
      for (const method of ["commit", "batchGetDocuments", "runQuery", "runAggregationQuery"]) {
        pending[method] = [failWith(STATUS[name]), failWith(STATUS[name])];
      }
      const keys = numbered(50);
      await db.setAll(
        keys.map((key) => claiming(key, key, { migrationMetadata: stamped(key, 1).migrationMetadata })),
      );
      expect(await db.keys({ index: "u" })).toEqual(keys);
      expect(await engine.migration.countByVersion("c", target(2))).toMatchObject([{ count: 50 }]);
      expect(Object.values(pending).flat()).toEqual([]);
    },
  );

  it("outlasts throttling that refuses reads as well as writes", async () => {
    const { db, pending } = await watchedPlace();
    const throttled = (count: number) => Array<Fault>(count).fill(failWith(STATUS.resourceExhausted));
    Object.assign(pending, { commit: throttled(3), batchGetDocuments: throttled(100) });
    await db.create(item("a"));
    expect([await db.keys(), pending.commit]).toEqual([["a"], []]);
  });

  it("reports a taken key, however often written, after a throttled commit", async () => {
    const { place, db, pending } = await watchedPlace();
    const other = bind(place.engine(), "c");
    pending.commit = [
      async (send) => {
        for (let n = 0; n < 8; n++) await other.put(item("a"));
        return failWith(STATUS.resourceExhausted)(send);
      },
    ];
    await refusal(db.create(item("a")), "ENGINE_DOCUMENT_ALREADY_EXISTS");
  });

  it("outlasts contention that aborts a commit many times", async () => {
    const { db, pending } = await watchedPlace();
    pending.commit = Array<Fault>(8).fill(failWith(STATUS.aborted));
    await db.create(item("a"));
    expect([await db.keys(), pending.commit]).toEqual([["a"], []]);
  });

  it("knows its own write when the connection is cut before the reply", async () => {
    const place = testPlace();
    const direct = bind(place.engine(), "c");
    await direct.put(item("a"));
    const proxy = await startProxy("cut here");
    const database = connect(place.projectId, proxy.port);
    onTestFinished(() => database.terminate());
    const doc = { text: "cut here" };
    const expectedWriteToken = await direct.token("a");
    // A repeat by the client itself would fail its precondition, and pass for a conflict.
    const update = bind(firestoreEngine({ database }), "c").update(
      claiming("a", "x", { doc, expectedWriteToken }),
    );
    await expect.poll(() => direct.get("a")).toEqual(doc);
    proxy.cut();
    await update;
  });

  it("settles a commit that lands and is never answered", async () => {
    const { db, pending, measure } = await watchedPlace();
    pending.commit = [silence(true)];
    expect((await measure(() => db.create(claiming("a", "x")))).requests).toEqual({
      commit: 1,
      batchGetDocuments: 1,
    });
  });

  it("gives up on a read that is never answered", async () => {
    const { db, pending } = await watchedPlace();
    pending.runQuery = [silence(false)];
    expect((await refusal(db.query(), "UNAVAILABLE")).message).toContain("did not answer within 20 s");
  });

  it("reports a stale token as a conflict, however many writes have followed", async () => {
    const { place, db } = await watchedPlace();
    await db.put(item("a"));
    const expectedWriteToken = await db.token("a");
    const other = bind(place.engine(), "c");
    for (let n = 0; n < 8; n++) await other.put(item("a"));
    await refusal(db.update(item("a", {}, { expectedWriteToken })), "CONCURRENT_WRITE");
  });

  it("writes a row whose update time changed without its token, as after a restore", async () => {
    const { place, db } = await watchedPlace();
    await db.put(item("a"));
    const expectedWriteToken = await db.token("a");
    await place.database.doc("stopover_documents/c/stopover_rows/a").update({ note: "restored" });
    await db.update(item("a", {}, { doc: { n: 2 }, expectedWriteToken }));
    expect(await db.get("a")).toEqual({ n: 2 });
  });

  it.each([
    [STATUS.permissionDenied, "roles/datastore.user"],
    [STATUS.unauthenticated, "refused the credentials"],
    [STATUS.notFound, "no such database"],
  ])("explains status %i, without quoting the reply", async (code, remedy) => {
    const place = testPlace();
    watch(place.database).pending.runQuery = [failWith(code, "not-a-secret")];
    const { message } = await refusal(place.engine().get("c", "a"), "UNAVAILABLE");
    expect(message).toContain(remedy);
    expect(message).not.toContain("not-a-secret");
  });
});
