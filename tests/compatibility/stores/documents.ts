// Documents at three versions with their indexes, two ended runs, and a run that was cut off in a page.
import { expect, onTestFinished } from "vitest";
import { encodeNumericIndexValue, type QueryEngine } from "../../../src/index.js";
import { createGate } from "../../migrate/folder.js";
import { reportOf, type RunReport } from "./run-report.js";
import { BAD_ORDERS, type Doc, DOCUMENTS, expectedAt, LATEST, MODELS, type Store, storeOf } from "./shop.js";

/** Long enough that no lease is renewed during the dump. */
const SETTINGS = { partitions: 4, pageSize: 2, lockTtlMs: 3_600_000 };
const FIRST_PAGE = { index: "byShop", filter: { value: "north" }, limit: 3 };

export interface DocumentFacts {
  report: RunReport;
  /** The lease and checkpoint of the first range. */
  status: object;
  /** One that an application holds across an upgrade. */
  cursor: string;
  /** The documents that the run's checkpoints have passed. */
  passed: string[];
}

async function create(store: Store, release: number) {
  for (const name of MODELS) {
    const documents = DOCUMENTS[name].filter((document) => document.release === release);
    await store[name].batchSet(
      documents.map(({ id, data }) => ({ key: id, data: { id, steps: [], ...data } })),
    );
  }
}

/** The run stays in its page until the test ends, so a dump has what a crash would leave. */
export async function recordDocuments(engine: QueryEngine): Promise<DocumentFacts> {
  await create(storeOf(engine, 1), 1);
  const second = storeOf(engine, 2);
  await create(second, 2);
  await second.customer.migrateAll();
  await second.order.getOrCreateMigration();
  await second.order.cancelMigration();

  const gate = createGate();
  const passed: string[] = [];
  const store = storeOf(engine, LATEST, { onStep: (id) => passed.push(id) });
  await create(store, LATEST);
  while (!passed.includes("o02")) await store.migrateNextPage(SETTINGS);
  const inHand = storeOf(engine, LATEST, { onStep: gate.hook }).migrateNextPage(SETTINGS);
  onTestFinished(async () => (gate.open(), void (await inHand)));
  await gate.reached;

  const ranges = async () => (await store.getMigrationProgress({ ranges: true }))!.ranges!;
  while (!(await ranges())[2]!.totals?.migrated) await store.migrateNextPage(SETTINGS);
  expect((await ranges()).map(({ state }) => state)).toEqual(["running", "done", "waiting", "waiting"]);
  return {
    report: await reportOf(store),
    status: (await store.order.getMigrationStatus())!,
    cursor: (await storeOf(engine, LATEST).order.query(FIRST_PAGE)).cursor!,
    passed,
  };
}

const idsOf = ({ documents }: { documents: Doc[] }) => documents.map(({ id }) => id);

async function expectReads(store: Store) {
  for (const name of MODELS) {
    const expected = expectedAt(name);
    expect((await store[name].query({})).documents, name).toStrictEqual(expected);
    expect(await store[name].batchGet(expected.map(({ id }) => id)), name).toStrictEqual(expected);
  }
  const orders = expectedAt("order");
  const inShop = (shop: string) => orders.filter((order) => order.shop === shop).map(({ id }) => id);
  expect(idsOf(await store.order.query({ index: "byShop" }))).toEqual([
    ...inShop("north"),
    ...inShop("søuth/#"),
  ]);
  expect(idsOf(await store.order.query({ index: "søuth/##orders" }))).toEqual(inShop("søuth/#"));
  for (const name of ["customer", "order"] as const) {
    const [first, ...others] = expectedAt(name);
    for (const { id, code } of [first!, others.at(-1)!]) {
      expect(idsOf(await store[name].query({ where: { code } }))).toEqual([id]);
      await expect(store[name].create("rival", { ...first!, code })).rejects.toMatchObject({
        code: "UNIQUE_VIOLATION",
      });
    }
  }
}

async function expectToFinish(engine: QueryEngine, { report, passed }: DocumentFacts) {
  const stepped: string[] = [];
  const store = storeOf(engine, LATEST, { onStep: (id) => stepped.push(id) });
  const outdated = MODELS.flatMap((name) => DOCUMENTS[name]).filter(({ release }) => release < LATEST);
  // The dead worker's lease is taken at once, whatever the date is now.
  await store.migrateAll({ lockTtlMs: 0 });
  expect(await store.getMigrationHistory()).toMatchObject([
    { id: report.progress.id, status: "completed", totals: { migrated: outdated.length - 2, skipped: 2 } },
    ...report.history,
  ]);
  const left = outdated.map(({ id }) => id).filter((id) => !passed.includes(id));
  expect(stepped.toSorted()).toEqual(left.toSorted());
  expect((await store.getMigrationFailures()).failures).toMatchObject([
    { key: BAD_ORDERS[0], reason: "migration_error" },
    { key: BAD_ORDERS[1], reason: "validation_error" },
  ]);
}

/** A write must find and remove the entries and the claim that the recorded version stored. */
async function expectWrites(store: Store) {
  const [moved, removed] = expectedAt("order").slice(-2) as [Doc, Doc];
  await store.order.update(moved.id, { shop: "west", code: "new" });
  await store.order.delete(removed.id);
  for (const { code } of [moved, removed])
    await store.order.create(`heir ${code}`, { ...moved, code, shop: "east" });
  const indexed = idsOf(await store.order.query({ index: "byShop" }));
  expect(indexed.filter((id) => id === removed.id)).toEqual([]);
  expect(indexed).toHaveLength(DOCUMENTS.order.length + 1);
  expect(idsOf(await store.order.query({ where: { shop: "west" } }))).toEqual([moved.id]);
}

export async function checkDocuments(engine: QueryEngine, facts: DocumentFacts) {
  const fixed = storeOf(engine, LATEST, { isFixed: true });
  await expectReads(fixed);
  expect(await reportOf(fixed)).toMatchObject(facts.report);
  expect(await fixed.order.getMigrationStatus()).toMatchObject(facts.status);
  expect(idsOf(await fixed.order.query({ ...FIRST_PAGE, cursor: facts.cursor }))).toEqual([
    "o08",
    "o10",
    "o12",
  ]);

  await expectToFinish(engine, facts);
  expect((await fixed.order.migrateAll()).migrated).toBe(BAD_ORDERS.length);
  expect((await fixed.getMigrationFailures()).failures).toEqual([]);
  expect((await fixed.verifyMigration({ deep: true })).ok).toBe(true);
  await expectReads(fixed);
  const negative = { value: { $lt: encodeNumericIndexValue(0) } };
  expect((await fixed.order.query({ index: "byCents", filter: negative })).documents).toEqual(
    expectedAt("order").filter(({ cents }) => cents! < 0),
  );
  await expectWrites(fixed);
}
