import {
  type Driver,
  type RowHead,
  type Scan,
  type ScanItem,
  type ScanResult,
  storageAreaOf,
} from "../kit/index.js";
import { type MongoCollection, type MongoDatabase, READ_OPTIONS, readUntil, sendWrite } from "./client.js";
import { checkSeesAll, listCollectionNames } from "./deployment.js";
import { diagnose } from "./errors.js";
import {
  HEAD_FIELDS,
  ID_INDEX,
  idOf,
  planRange,
  type RangePlan,
  type StoredRow,
  toHead,
  toRow,
} from "./layout.js";
import { sampleKeys } from "./sample.js";
import { checkIndexes, collectionNames, type MongoDbCollectionOptions, setUp } from "./set-up.js";
import { writeRows, type WriteTarget } from "./write.js";

const MAX_TABLE_NAMES = 1000;

export function mongoDbDriver(database: MongoDatabase, options: MongoDbCollectionOptions): Driver {
  const { documentsCollection, metadataCollection } = collectionNames(options);
  const open = (name: string): { name: string; rows: MongoCollection } => ({
    name,
    rows: database.collection(name, READ_OPTIONS),
  });
  const [documents, metadata] = [open(documentsCollection), open(metadataCollection)];
  const placeOf = (collection: string): typeof documents =>
    storageAreaOf(collection) === "documents" ? documents : metadata;
  /** The mean body length in each collection's last scan. The server knows no byte limit below 16 MB. */
  const bodyLengths = new Map<string, number>();

  const find = (collection: string, keys: readonly string[], projection?: object): Promise<StoredRow[]> => {
    const ids = keys.map((key) => idOf(collection, key));
    const { rows } = placeOf(collection);
    // The server answers a plain _id look-up without planning, unless it has a hint.
    const cursor =
      ids.length === 1
        ? rows.find({ _id: ids[0] }, { projection })
        : rows.find({ _id: { $in: ids } }, { projection, hint: ID_INDEX, batchSize: ids.length + 1 });
    return cursor.toArray() as Promise<StoredRow[]>;
  };
  const readHeads = async (collection: string, keys: readonly string[]): Promise<RowHead[]> =>
    (await find(collection, keys, HEAD_FIELDS)).map(toHead);

  function openCursor(scan: Scan, plan: RangePlan, limit: number): ReturnType<MongoCollection["find"]> {
    return placeOf(scan.collection).rows.find(plan.filter, {
      hint: plan.hint,
      sort: { [plan.field]: scan.descending ? -1 : 1 },
      projection: scan.withRows ? plan.rowFields : { _id: 0, [plan.field]: 1 },
      limit,
      // With room to spare, the server closes the cursor in its first reply.
      batchSize: limit + 1,
    });
  }

  /** The client has decoded the documents, so they need not pass through JSON. */
  async function scanDocuments(scan: Scan): Promise<ScanResult> {
    const plan = planRange(scan);
    const found = (await openCursor(scan, plan, scan.limit).toArray()) as StoredRow[];
    const items = found.map((stored): ScanItem => {
      const { value, key } = plan.positionOf(stored);
      return "doc" in stored
        ? { value, key, row: toRow(stored, ""), doc: stored.doc }
        : { value, key, row: toRow(stored) };
    });
    return { items, done: items.length < scan.limit };
  }

  async function scanRows(scan: Scan): Promise<ScanResult> {
    const { collection, withRows, maxBytes } = scan;
    const plan = planRange(scan);
    const fitting = withRows ? Math.ceil(maxBytes / (bodyLengths.get(collection) ?? 1)) : Infinity;
    const limit = Math.max(1, Math.min(scan.limit, fitting));
    const cursor = openCursor(scan, plan, limit);
    const items: ScanItem[] = [];
    let bytes = 0;
    await readUntil(cursor, (doc) => {
      const stored = doc as StoredRow;
      const row = withRows ? toRow(stored) : undefined;
      const { value, key } = plan.positionOf(stored);
      items.push({ value, key, row });
      bytes += row?.body.length ?? 0;
      return bytes >= maxBytes;
    });
    if (bytes > 0) bodyLengths.set(collection, bytes / items.length);
    return { items, done: items.length < limit && bytes < maxBytes };
  }

  return {
    name: "MongoDB",
    diagnose,
    setUp: () => setUp(database, [documentsCollection, metadataCollection]),
    async checkComplete() {
      await checkSeesAll(database, documentsCollection);
      await checkIndexes(database, documentsCollection);
    },
    tableNames: async () =>
      (await listCollectionNames(database))
        .filter((name) => name !== documentsCollection && name !== metadataCollection)
        .slice(0, MAX_TABLE_NAMES),
    now: async () => ((await database.command({ hello: 1 })) as { localTime: Date }).localTime.getTime(),
    read: async (collection, keys) => (await find(collection, keys)).map((stored) => toRow(stored)),
    readHeads,
    scan: (scan) => (scan.isQuery ? scanDocuments(scan) : scanRows(scan)),
    sample: (range, size) => sampleKeys(placeOf(range.collection).rows, range, size),

    write(collection, writes) {
      const { name } = placeOf(collection);
      const target: WriteTarget = {
        collection,
        send: (kind, statements) => sendWrite(database, { [kind]: name, ...statements, ordered: false }),
        readHeads: (keys) => readHeads(collection, keys),
      };
      return writeRows(target, writes);
    },

    async count(range) {
      const { filter, hint } = planRange(range);
      return Number(await placeOf(range.collection).rows.countDocuments(filter, { hint }));
    },
  };
}
