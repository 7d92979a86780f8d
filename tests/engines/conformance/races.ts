import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { z } from "zod";
import { createStore, model } from "../../../src/index.js";
import { bind, claiming, item, numbered, own, soleWinner } from "./helpers.js";

const RACERS = [0, 1, 2, 3, 4, 5];

export function races(context: Context) {
  const engineOf = (n: number) => (n % 2 ? context.engine : context.other);
  const racer = (n: number) => bind(engineOf(n), context.collection);
  const expectOnly = async (winner: number) => {
    const db = own(context);
    expect((await db.query({ index: "i" })).documents).toMatchObject([{ key: "a", doc: { n: winner } }]);
    expect(await db.keys({ index: "i", filter: { value: winner } })).toEqual(["a"]);
  };

  it("lets one create win", async () => {
    const calls = RACERS.map((n) => racer(n).create(item("a", { i: `${n}` }, { doc: { n } })));
    await expectOnly(await soleWinner(calls, "ENGINE_DOCUMENT_ALREADY_EXISTS"));
  });

  it("lets one holder of a token win", async () => {
    await own(context).put(item("a", { i: "start" }));
    for (let round = 0; round < 3; round++) {
      const expectedWriteToken = await own(context).token("a");
      const calls = RACERS.map((n) =>
        racer(n).update(item("a", { i: `${n}` }, { doc: { n }, expectedWriteToken })),
      );
      await expectOnly(await soleWinner(calls, "CONCURRENT_WRITE"));
    }
  });

  it("lets every put succeed, and keeps the entries of the last alone", async () => {
    await Promise.all(RACERS.map((n) => racer(n).put(item("a", { i: `${n}` }, { doc: { n } }))));
    const { n } = (await own(context).get("a")) as { n: number };
    await expectOnly(n);
    expect(await own(context).keys({ index: "i", filter: { value: { $lt: n } } })).toEqual([]);
    expect(await own(context).keys({ index: "i", filter: { value: { $gt: n } } })).toEqual([]);
  });

  it("gives each document to one of two batches that run in opposite orders", async () => {
    const keys = numbered(20);
    await own(context).setAll(keys.map((key) => item(key, { i: "start" })));
    const read = (await own(context).query()).documents;
    const results = await Promise.all(
      [read, read.toReversed()].map((documents, n) =>
        racer(n).setEach(
          documents.map(({ key, writeToken }) =>
            item(key, { i: `${n}` }, { expectedWriteToken: writeToken }),
          ),
        ),
      ),
    );
    expect(results.flatMap(({ persistedKeys }) => persistedKeys).sort()).toEqual(keys);
    for (const [n, { persistedKeys }] of results.entries()) {
      expect(await own(context).keys({ index: "i", filter: { value: n } })).toEqual(persistedKeys.sort());
    }
  });

  it("gives a unique value to one claimant", async () => {
    for (const value of ["x", "y", "z"]) {
      const calls = RACERS.map((n) => racer(n).create(claiming(value + n, value)));
      const winner = await soleWinner(calls, "UNIQUE_VIOLATION");
      expect(await own(context).keys({ index: "u", filter: { value } })).toEqual([value + winner]);
    }
    expect(await own(context).keys()).toHaveLength(3);
  });

  it("gives a free lock to one caller", async () => {
    for (let round = 0; round < 3; round++) {
      const locks = await Promise.all(
        RACERS.map((n) => engineOf(n).migration.acquireLock(context.collection)),
      );
      const held = locks.filter((lock) => lock !== null);
      expect(held).toHaveLength(1);
      await context.engine.migration.releaseLock(held[0]!);
    }
  });

  it("loses no increment from two stores", async () => {
    const Counter = model("counter")
      .schema(1, z.object({ n: z.number() }))
      .index({ name: "byN", value: "n" })
      .build();
    const counters = [0, 1].map((n) => createStore(engineOf(n), [Counter]).counter);
    await counters[0]!.create("a", { n: 0 });
    await Promise.all(
      numbered(20).map((_, call) => counters[call % 2]!.update("a", ({ n }) => ({ n: n + 1 }))),
    );
    expect((await counters[1]!.query({ index: "byN" })).documents).toEqual([{ n: 20 }]);
  });
}
