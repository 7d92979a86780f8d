import { type Driver, FORMAT_COLLECTION, sampleSparse } from "../kit/index.js";
import {
  assertReachable,
  checkVersionOf,
  diagnose,
  type Extras,
  type FirestoreDatabase,
  type Snapshot,
  withDeadline,
} from "./client.js";
import { checkStamps } from "./completeness.js";
import { type FirestoreCollectionOptions, foreignData, Layout, SAMPLE_FIELD } from "./layout.js";
import { Reader } from "./reader.js";
import { BatchWriter } from "./writer.js";

/** Of a document's 1 MiB, the rest is for the key and 32 index entries of the greatest length. */
const MAX_BODY_BYTES = 950 * 1024;

export function firestoreDriver(database: FirestoreDatabase, options: FirestoreCollectionOptions): Driver {
  const layout = new Layout(options);
  const reader = new Reader(database, layout);

  /** Stopover writes only to subcollections, so a document in a root collection itself is someone else's. */
  const assertOurs = async (root: string): Promise<void> => {
    const { docs } = await withDeadline(database.collection(root).select().limit(1).get());
    if (docs.length > 0) throw foreignData(root);
  };

  const driver: Driver = {
    name: "Firestore",
    limits: { bodyBytes: MAX_BODY_BYTES },
    diagnose,
    async setUp() {
      checkVersionOf(database);
      await assertReachable(database);
      for (const root of Object.values(layout.roots)) await assertOurs(root);
    },
    async now() {
      const [snapshot] = await reader.getAll([layout.row(FORMAT_COLLECTION, "clock")]);
      return (snapshot as Snapshot).readTime.toMillis();
    },
    read: (collection, keys) => reader.read(collection, keys),
    readHeads: (collection, keys) => reader.readHeads(collection, keys),
    write: (collection, writes) => new BatchWriter(database, layout, reader, collection).write(writes),
    scan: (scan) => reader.scan(scan),
    count: (range) => reader.count(range),
    sample: (range) => sampleSparse(driver, range, (scan) => reader.scan(scan, SAMPLE_FIELD)),
    checkComplete: (collection) => checkStamps(database, layout, collection),
    async tableNames() {
      const found = await withDeadline((database as Extras).listCollections?.() ?? Promise.resolve([]));
      return found.map(({ id }) => id).filter((id) => !Object.values(layout.roots).includes(id));
    },
  };
  return driver;
}
