import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { createStore } from "stopover";
import { PAGE_SIZE, type Session } from "./databases/database.js";
import { type DatabaseName, loadDatabase } from "./databases/index.js";
import { BIO_LENGTH, expectedUser, makeUsers, type UserV1, userV1, userV3 } from "./workload.js";

/** Users at version 1, in a script's tables or in Stopover's. */
export interface Dataset {
  database: DatabaseName;
  layout: "script" | "stopover";
  documents: number;
  bioLength?: number;
}

const SEED_BYTES = 4_000_000;

const places = new Map<string, DatabaseName>();
const templates = new Map<string, string>();

export function newPlace(database: DatabaseName): string {
  const place = `stopover_bench_${randomBytes(6).toString("hex")}`;
  places.set(place, database);
  return place;
}

export async function dropPlace(place: string): Promise<void> {
  await (await loadDatabase(places.get(place) as DatabaseName)).drop(place);
  places.delete(place);
}

export async function dropAllPlaces(): Promise<void> {
  templates.clear();
  for (const place of places.keys()) await dropPlace(place);
}

export async function inSession<T>(
  database: DatabaseName,
  place: string,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const session = await (await loadDatabase(database)).open(place);
  return work(session).finally(() => session.close());
}

/** Hands `insert` all the users, a few megabytes at a time. */
export async function inBatches(
  { documents, bioLength = BIO_LENGTH }: Pick<Dataset, "documents" | "bioLength">,
  insert: (users: UserV1[]) => Promise<unknown>,
): Promise<void> {
  const size = Math.ceil(SEED_BYTES / (bioLength + 740));
  for (let from = 0; from < documents; from += size) {
    await insert(makeUsers(Math.min(size, documents - from), from, bioLength).map(({ data }) => data));
  }
}

export async function seed(dataset: Dataset, place = newPlace(dataset.database)): Promise<string> {
  await (await loadDatabase(dataset.database)).create(place);
  await inSession(dataset.database, place, async (session) => {
    if (dataset.layout === "script") {
      await session.tables.create();
      await inBatches(dataset, (users) => session.tables.insert(users));
    } else {
      const store = createStore(session.engine, [userV1]);
      await inBatches(dataset, (users) => store.user.batchSet(users.map((data) => ({ key: data.id, data }))));
    }
    await session.settle();
  });
  return place;
}

/** A new place that holds the dataset. */
export async function prepare(dataset: Dataset): Promise<string> {
  const database = await loadDatabase(dataset.database);
  const id = JSON.stringify(dataset);
  const template = templates.get(id) ?? (await seed(dataset));
  templates.set(id, template);
  const place = newPlace(dataset.database);
  await database.copy(template, place);
  await inSession(dataset.database, place, (session) => session.settle());
  return place;
}

/** Faster than a deep comparison, which only runs to explain a difference. */
export function assertMigrated(key: string, user: object, bioLength?: number): void {
  const expected = expectedUser(key, bioLength);
  const fields = Object.entries(user);
  const isSame = ([name, value]: [string, unknown]): boolean => {
    const wanted: unknown = Reflect.get(expected, name);
    return value === wanted || JSON.stringify(value) === JSON.stringify(wanted);
  };
  if (fields.length !== Object.keys(expected).length || !fields.every(isSame))
    assert.deepEqual(user, expected);
}

async function checkScriptTables({ tables }: Session, { documents }: Dataset): Promise<void> {
  let seen = 0;
  for (
    let rows = await tables.readPage("");
    rows.length > 0;
    rows = await tables.readPage(rows.at(-1)?.key as string)
  ) {
    for (const { key, version, user } of rows) {
      assert.equal(version, 3);
      assertMigrated(key, user as object);
    }
    seen += rows.length;
  }
  assert.deepEqual([seen, await tables.countNewEntries()], [documents, documents]);
}

/** Reads the documents as they are stored, along the new index, so that no read can upgrade one. */
async function checkStopover({ engine }: Session, { documents, bioLength }: Dataset): Promise<void> {
  const limit = bioLength ? 20 : PAGE_SIZE;
  let [seen, previous] = [0, ""];
  let cursor: string | undefined;
  do {
    const page = await engine.query("user", { index: "byLastName", limit, cursor });
    for (const { key, doc } of page.documents) {
      const { __v: version, __indexes: _, ...user } = doc as Record<string, unknown>;
      assert.equal(version, 3);
      assertMigrated(key, user, bioLength);
      const position = `${String(user.lastName)} ${key}`;
      assert.ok(position > previous, "The new index is out of order, or has a document twice.");
      previous = position;
    }
    seen += page.documents.length;
    cursor = page.cursor ?? undefined;
  } while (cursor);
  assert.equal(seen, documents);

  const store = createStore(engine, [userV3]);
  for (const { data } of makeUsers(20, 0, 0)) {
    const found = await store.user.query({ index: "byEmail", filter: { value: data.email } });
    assert.deepEqual(found.documents, [expectedUser(data.id, bioLength)]);
  }
}

/** Throws unless every document of the dataset is stored as a migration must leave it. */
export function check(dataset: Dataset, place: string): Promise<void> {
  const checkLayout = dataset.layout === "script" ? checkScriptTables : checkStopover;
  return inSession(dataset.database, place, (session) => checkLayout(session, dataset));
}
