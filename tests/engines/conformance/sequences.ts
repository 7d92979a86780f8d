import fc from "fast-check";
import { expect, it } from "vitest";
import type { MigrationLock } from "../../../src/index.js";
import type { Context } from "./harness.js";
import { bind, byBytes, item } from "./helpers.js";

const text = fc.string({ unit: fc.constantFrom("a", "\uffff", "😀"), maxLength: 2 });

const OPERATORS = {
  $eq: (value: string, operand: string) => value === operand,
  $gt: (value: string, operand: string) => byBytes(value, operand) > 0,
  $gte: (value: string, operand: string) => byBytes(value, operand) >= 0,
  $lt: (value: string, operand: string) => byBytes(value, operand) < 0,
  $lte: (value: string, operand: string) => byBytes(value, operand) <= 0,
  $begins: (value: string, operand: string) => value.startsWith(operand),
};
const operator = fc.constantFrom(...(Object.keys(OPERATORS) as (keyof typeof OPERATORS)[]));

const documentStep = fc.record({
  action: fc.constantFrom("create", "put", "update", "updateIfUnchanged", "delete"),
  key: fc.constantFrom("a", "b", "c"),
  i: text,
  u: fc.constantFrom("w", "x", "y", "z"),
  /** How many of the key's writes ago the token was read. */
  age: fc.nat(1),
  conditions: fc.uniqueArray(fc.tuple(operator, text), {
    selector: ([name]) => name,
    minLength: 1,
    maxLength: 2,
  }),
});

const lockStep = fc.record({
  action: fc.constantFrom("acquire", "takeOver", "release", "renew", "save", "clear"),
  /** How many acquisitions ago the lock was taken. */
  age: fc.nat(1),
});

const outcomeOf = (call: Promise<unknown>) =>
  call.then(
    () => "written",
    (error: unknown) => (error as { code?: string }).code ?? error,
  );

/** Runs seeded sequences, each in a collection of its own, and returns every outcome that they met. */
async function play<Step>(
  context: Context,
  step: fc.Arbitrary<Step>,
  run: (steps: Step[], collection: string, met: Set<string>) => Promise<void>,
) {
  const met = new Set<string>();
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 30 }), (steps) =>
      run(steps, `${context.collection}${runs++}`, met),
    ),
    { seed: 11, numRuns: 2, unbiased: true, endOnFailure: true },
  );
  return [...met].sort();
}

/** Calls alternate between two engines, so nothing that one of them remembers can stand in for the database. */
export function sequences(context: Context) {
  const engineAt = (place: number) => (place % 2 ? context.engine : context.other);

  it("accepts and refuses random single writes as a map with tokens would", async () => {
    const outcomes = await play(context, documentStep, async (steps, collection, met) => {
      const stored = new Map<string, { i: string; u: string; token: string }>();
      const tokens = new Map<string, string[]>();
      for (const [place, { action, key, i, u, age, conditions }] of steps.entries()) {
        const db = bind(engineAt(place), collection);
        const reader = bind(engineAt(place + 1), collection);
        const issued = tokens.get(key) ?? [];
        if (action === "delete") {
          await db.delete(key);
          stored.delete(key);
        } else {
          const token = action === "updateIfUnchanged" ? issued.at(-1 - age) : undefined;
          const method = action === "updateIfUnchanged" ? "update" : action;
          const objections = Object.entries({
            ENGINE_DOCUMENT_ALREADY_EXISTS: method === "create" && stored.has(key),
            ENGINE_DOCUMENT_NOT_FOUND: method === "update" && !stored.has(key),
            CONCURRENT_WRITE: token !== undefined && token !== stored.get(key)?.token,
            UNIQUE_VIOLATION: [...stored].some(([owner, held]) => held.u === u && owner !== key),
          }).flatMap(([code, applies]) => (applies ? [code] : []));
          const rest = { doc: { i, u }, uniqueIndexes: ["u"], expectedWriteToken: token };
          const outcome = await outcomeOf(db[method](item(key, { i, u }, rest)));
          // The contract leaves open which of several objections is raised.
          expect(objections.length > 0 ? objections : ["written"]).toContain(outcome);
          if (objections.length <= 1) met.add(outcome as string);
          if (outcome === "written") {
            const fresh = await reader.token(key);
            expect(issued).not.toContain(fresh);
            tokens.set(key, [...issued, fresh]);
            stored.set(key, { i, u, token: fresh });
          }
        }

        const held = stored.get(key);
        expect(await reader.get(key)).toEqual(held ? { i: held.i, u: held.u } : null);
        const matches = [...stored]
          .filter(([, each]) => conditions.every(([name, operand]) => OPERATORS[name](each.i, operand)))
          .sort(([keyA, a], [keyB, b]) => byBytes(a.i, b.i) || byBytes(keyA, keyB));
        expect(await reader.keys({ index: "i", filter: { value: Object.fromEntries(conditions) } })).toEqual(
          matches.map(([each]) => each),
        );
      }
    });
    expect(outcomes).toEqual([
      "CONCURRENT_WRITE",
      "ENGINE_DOCUMENT_ALREADY_EXISTS",
      "ENGINE_DOCUMENT_NOT_FOUND",
      "UNIQUE_VIOLATION",
      "written",
    ]);
  });

  it("keeps one holder and its checkpoint through random calls on a lock", async () => {
    const outcomes = await play(context, lockStep, async (steps, collection, met) => {
      const locks: MigrationLock[] = [];
      let holder: MigrationLock | undefined;
      let checkpoint: string | null = null;
      for (const [place, { action, age }] of steps.entries()) {
        const { migration } = engineAt(place);
        const lock = locks.at(-1 - age);
        if (!lock || action === "acquire" || action === "takeOver") {
          const taken = await migration.acquireLock(collection, action === "takeOver" ? { ttl: 0 } : {});
          expect(taken !== null).toBe(!holder || action === "takeOver");
          if (taken) locks.push((holder = taken));
          else met.add("held");
        } else if (action === "release") {
          await migration.releaseLock(lock);
          if (lock === holder) holder = undefined;
        } else {
          const call = {
            renew: () => migration.renewLock(lock),
            save: () => migration.saveCheckpoint(lock, `step ${place}`),
            clear: () => migration.clearCheckpoint(collection, lock),
          };
          expect(await call[action]()).toBe(lock === holder);
          met.add(lock === holder ? "obeyed" : "fenced");
          if (lock === holder && action !== "renew") checkpoint = action === "save" ? `step ${place}` : null;
        }
        expect(await engineAt(place + 1).migration.getLockStates([collection])).toMatchObject([
          { lock: holder ? { id: holder.id } : null, cursor: checkpoint },
        ]);
      }
    });
    expect(outcomes).toEqual(["fenced", "held", "obeyed"]);
  });
}
