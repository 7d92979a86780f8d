import { expect, it } from "vitest";
import { checkData } from "./check-data.js";
import type { RawData } from "./databases/database.js";
import { checkDeploy, FILES } from "./deploy.js";
import { Journal, type Operation } from "./journal.js";
import { entriesFor, type Order } from "./orders.js";

const order = (changes?: Partial<Order>) => ({
  ...{ __v: 3, key: "a", shop: "north", code: "x", origin: 0, edits: [], trail: [1, 2, 3] },
  ...changes,
});

function stored(...docs: ReturnType<typeof order>[]): RawData {
  const entries = docs.flatMap(entriesFor);
  const claims = entries.filter(({ unique }) => unique);
  return { documents: docs.map((doc) => ({ key: doc.key, doc })), entries, claims, locks: [] };
}

/** One after another on the key "a", after its create. Each is acknowledged, unless it has an error. */
function after(...steps: [kind: Operation["kind"], result?: Order | null | string][]) {
  const journal = new Journal();
  for (const [kind, result] of [["create"], ...steps] as typeof steps) {
    const operation = journal.begin(kind, "a");
    if (typeof result === "string") journal.fail(operation, { code: result });
    else journal.acknowledge(operation, result);
  }
  return journal.operations;
}

const kindsOf = (raw: RawData, operations: Operation[]) => [
  ...new Set(checkData(raw, operations).map(({ kind }) => kind)),
];
const edited = order({ edits: [1] });
const sound = stored(order());

it.each<[string, RawData, Operation[]]>([
  ["an update that is there", stored(edited), after(["update", edited])],
  ["a delete that held", stored(), after(["delete"], ["read", null])],
  ["an update in doubt that landed", stored(edited), after(["update", "WRITE_OUTCOME_UNKNOWN"])],
  ["an update in doubt that did not", sound, after(["update", "WRITE_OUTCOME_UNKNOWN"])],
  ["a delete in doubt that landed late", stored(), after(["delete", "UNAVAILABLE"], ["update", order()])],
])("accepts %s", (_, raw, operations) => {
  expect(checkData(raw, operations)).toEqual([]);
});

it.each<[string, string, RawData, Operation[]]>([
  ["a missing update", "lost write", sound, after(["update", edited])],
  ["a missing replacement", "lost write", sound, after(["replace"])],
  ["a missing document", "lost write", stored(), after()],
  [
    "a loss that a delete has covered",
    "lost write",
    stored(),
    after(["update", edited], ["read", order()], ["delete"]),
  ],
  ["an undone delete", "deleted document is back", sound, after(["delete"])],
  ["a refused update that landed", "stray write", stored(edited), after(["update", "UNIQUE_VIOLATION"])],
  ["an update applied twice", "stray write", stored(order({ edits: [1, 1] })), after(["update", edited])],
  ["a repeated step", "step", stored(order({ trail: [1, 2, 2, 3] })), after()],
  ["a missed step", "step", stored(order({ trail: [1, 2] })), after()],
  ["a missing entry", "index", { ...sound, entries: sound.entries.slice(1) }, after()],
  [
    "a stale entry",
    "index",
    { ...sound, entries: [...sound.entries, { name: "byShop", value: "north", key: "a" }] },
    after(),
  ],
  ["a missing claim", "claim", { ...sound, claims: [] }, after()],
  ["a claim of a deleted document", "claim", { ...stored(), claims: sound.claims }, after(["delete"])],
  ["a lease", "lease", { ...sound, locks: [{ key: "order", doc: { lock: {} } }] }, after()],
])("reports %s", (_, kind, raw, operations) => {
  expect(kindsOf(raw, operations)).toEqual([kind]);
});

it("reports a unique value with two owners", () => {
  const other = { ...after()[0]!, id: 1, key: "b" };
  expect(kindsOf(stored(order(), order({ key: "b", origin: 1 })), [...after(), other])).toEqual(["claim"]);
});

it("reports a create that was seen, deleted, and then written again by its own retry", () => {
  const journal = new Journal();
  const create = journal.begin("create", "a");
  journal.acknowledge(journal.begin("read", "a"), order());
  journal.acknowledge(journal.begin("delete", "a"));
  journal.acknowledge(create);
  expect(kindsOf(sound, journal.operations)).toEqual(["deleted document is back"]);
});

it("accepts a deploy whose file ran again, and reports one that passed over a file or went back to one", () => {
  const events = FILES.flatMap((name) => [`${name} started`, `${name} finished`]);
  const problemsOf = (some: string[]) => checkDeploy({ status: "completed", applied: FILES }, some).length;
  expect(problemsOf([events[0]!, ...events])).toBe(0);
  expect(
    [events.toSpliced(1, 1), events.slice(2), [...events, ...events.slice(0, 2)]].map(problemsOf),
  ).toEqual([1, 1, 1]);
});
