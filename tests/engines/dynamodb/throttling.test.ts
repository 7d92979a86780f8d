import { expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { createStore, model } from "../../../src/index.js";
import { createUserTable } from "../../adoption/dynamodb/table.js";
import { describeWithService } from "../../support/services.js";
import { bind, item, numbered, refusal } from "../conformance/helpers.js";
import { type Call, cancellation, exception, intercept, type Json } from "./middleware.js";
import { testPlace } from "./place.js";

type Fault = (call: Call) => Json | Promise<Json>;

const THROTTLES = [
  "ProvisionedThroughputExceededException",
  "ThrottlingException",
  "RequestLimitExceeded",
  "LimitExceededException",
  "RequestThrottledException",
  "TooManyRequestsException",
];
const throttle: Fault = () => exception("ThrottlingException");
const DOUBTS: Record<string, Fault> = {
  "a 500": () => exception("InternalServerError"),
  "a timeout": () => Promise.reject(Object.assign(new Error("timed out"), { name: "TimeoutError" })),
};

const isWrite = ({ action }: Call) => /^(Put|Update|TransactWrite)Item/.test(action);
const times = (count: number, fault: Fault) => Array<Fault>(count).fill(fault);

/** An open engine whose client has the SDK's own retries. Its next writes meet `faults`, beneath those retries. */
async function setUp(kind: "own" | "adopted") {
  // Waits are a random part of a delay, in the SDK and in the engine.
  const random = vi.spyOn(Math, "random").mockReturnValue(0.001);
  onTestFinished(() => random.mockRestore());
  const { base, client, tableName } = await testPlace({ shards: 2 });
  const table = kind === "adopted" ? await createUserTable({ id: "S" }) : undefined;
  onTestFinished(() => table?.destroy());
  const adopt = table && { c: { table: table.name } };
  const engine = dynamoDbEngine({ client, tableName, shards: 2, adopt });
  const db = bind(engine, "c");
  await db.put(item("a", {}, { doc: { n: 0 } }));
  const faults: Fault[] = [];
  const reads = { areThrottled: false };
  intercept(base, (call) => {
    if (isWrite(call)) return faults.shift()?.(call) ?? call.forward();
    return reads.areThrottled ? throttle(call) : call.forward();
  });
  return { engine, db, faults, reads, attempts: await base.config.maxAttempts() };
}

describeWithService("dynamodb", "DynamoDB throttling under the SDK's own retries", () => {
  for (const kind of ["own", "adopted"] as const) {
    it(`outlasts every kind of throttling in an ${kind} table`, async () => {
      const { db, faults, attempts } = await setUp(kind);
      expect(attempts).toBeGreaterThan(1);
      for (const name of THROTTLES) {
        faults.push(...times(attempts + 1, () => exception(name)));
        await db.create(item(name));
        faults.push(...times(attempts + 1, () => exception(name)));
        await db.update(item(name, {}, { doc: { n: 1 } }));
        expect([await db.get(name), faults]).toMatchObject([{ n: 1 }, []]);
      }
    });

    it(`reports a taken key after throttling in an ${kind} table`, async () => {
      const { db, faults } = await setUp(kind);
      faults.push(throttle, async ({ forward }) => {
        await db.create(item("b", {}, { doc: { by: "rival" } }));
        return forward();
      });
      await refusal(db.create(item("b")), "ENGINE_DOCUMENT_ALREADY_EXISTS");
      expect(await db.get("b")).toMatchObject({ by: "rival" });
    });

    it(`applies an update that is throttled and then overtaken in an ${kind} table`, async () => {
      const { engine, faults } = await setUp(kind);
      const Counter = model("c", { versionField: "sv" })
        .schema(1, z.object({ n: z.number() }))
        .build();
      const { c } = createStore(engine, [Counter]);
      const add = (more: number) => c.update("k", ({ n }) => ({ n: n + more }));
      await c.create("k", { n: 0 });
      faults.push(throttle, async ({ forward }) => {
        // More writes than a token remembers.
        for (let count = 0; count < 8; count++) await add(10);
        return forward();
      });
      await add(1);
      expect(await c.findByKey("k")).toEqual({ n: 81 });
    });

    it(`calls an ${kind} table that throttles everything unavailable`, async () => {
      const { db, faults, reads } = await setUp(kind);
      faults.push(
        ...times(1000, (call) => {
          reads.areThrottled = true;
          return throttle(call);
        }),
      );
      expect((await refusal(db.create(item("b")), "UNAVAILABLE")).message).toContain("ThrottlingException");
      reads.areThrottled = false;
      expect(await db.get("b")).toBeNull();
    });

    it(`slows a batch down to what an ${kind} table takes`, async () => {
      const { db, faults } = await setUp(kind);
      const keys = numbered(70);
      const admitted = new Set<Promise<Json>>();
      let [waiting, written, latePeak] = [0, 0, 0];
      const takeFour: Fault = async (call) => {
        if (written >= 50) latePeak = Math.max(latePeak, admitted.size + waiting + 1);
        if (admitted.size >= 4) {
          waiting++;
          // So that the retries do not outrun the server.
          await Promise.race(admitted);
          waiting--;
          return throttle(call);
        }
        const reply = call.forward();
        admitted.add(reply);
        await reply;
        admitted.delete(reply);
        written++;
        return reply;
      };
      faults.push(...times(5000, takeFour));
      await db.setAll(keys.map((key) => item(key)));
      expect((await db.keys()).sort()).toEqual(["a", ...keys]);
      expect(latePeak).toBeLessThan(12);
    });

    it.for(Object.keys(DOUBTS))(
      `stays in doubt after %s and throttling in an ${kind} table`,
      async (name) => {
        const { db, faults, attempts } = await setUp(kind);
        faults.push(
          async (call) => {
            await call.forward();
            await db.delete("b");
            return DOUBTS[name]!(call);
          },
          // The delete of an own item is a transaction.
          ...(kind === "own" ? [({ forward }: Call) => forward()] : []),
          ...times(attempts - 1, throttle),
        );
        await refusal(db.create(item("b")), "WRITE_OUTCOME_UNKNOWN");
        expect([await db.get("b"), faults]).toEqual([null, []]);
      },
    );

    it(`stays in doubt when all repeats of a lost update are throttled in an ${kind} table`, async () => {
      const { db, faults } = await setUp(kind);
      faults.push(DOUBTS["a timeout"]!, ...times(1000, throttle));
      await refusal(db.update(item("a", {}, { doc: { n: 1 } })), "WRITE_OUTCOME_UNKNOWN");
    });
  }

  it.for(["ThrottlingError", "ProvisionedThroughputExceeded"])(
    "reports a taken key after a throttled request and a transaction cancelled for %s",
    async (code) => {
      const { db, faults } = await setUp("own");
      faults.push(throttle, () => cancellation("None", code));
      await refusal(db.create(item("a")), "ENGINE_DOCUMENT_ALREADY_EXISTS");
      expect(faults).toEqual([]);
    },
  );

  it("repeats a create whose time ran out while the SDK waited out a throttle", async () => {
    const { db, faults } = await setUp("own");
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    faults.push((call) => {
      // The engine's deadline is the only timer so far, and the SDK's wait is the second.
      const expire = () => {
        if (vi.getTimerCount() < 2) return void setImmediate(expire);
        vi.advanceTimersByTime(20_000);
        vi.useRealTimers();
      };
      setImmediate(expire);
      return throttle(call);
    });
    await db.create(item("b"));
    expect(await db.keys()).toEqual(["a", "b"]);
  });
});
