import {
  chunk,
  mapConcurrently,
  nextWaveSize,
  parsePositionText,
  rangeAfter,
  type Row,
  type RowHead,
  type RowRange,
  type Scan,
  type ScanItem,
  type ScanResult,
} from "../kit/index.js";
import { type FirestoreDatabase, type Query, type Snapshot, type Time, withDeadline } from "./client.js";
import { fieldOf, HEAD_FIELDS, type Layout, SAMPLE_FIELD, textField, textOf, toHead } from "./layout.js";

const DOCUMENTS_PER_READ = 100;
const READS_AT_ONCE = 4;
/** More than the batches that one process has between read and write. */
const REMEMBERED_VERSIONS = 20_000;
/** A count times out on too many documents. This many sampled keys stand for about 250,000. */
const SAMPLED_KEYS_PER_COUNT = 500;

/** A row's token, and the time by which Firestore knows that same write. */
export interface Version {
  token: string;
  updateTime?: Time;
}

/** All reads. It remembers the versions that it saw last, so that writing them needs no second read. */
export class Reader {
  readonly #versions = new Map<string, Version>();

  constructor(
    private readonly database: FirestoreDatabase,
    private readonly layout: Layout,
  ) {}

  /** In the order of `paths`, whether they exist or not. */
  async getAll(paths: readonly string[], fieldMask?: string[]): Promise<Snapshot[]> {
    const { database } = this;
    const parts = await mapConcurrently(chunk(paths, DOCUMENTS_PER_READ), READS_AT_ONCE, (some) =>
      withDeadline(database.getAll(...some.map((path) => database.doc(path)), { fieldMask })),
    );
    return parts.flat();
  }

  async read(collection: string, keys: readonly string[]): Promise<Row[]> {
    const found = await this.#existing(collection, keys, [...HEAD_FIELDS, "body"]);
    return found.map((snapshot) => this.#toRow(collection, snapshot));
  }

  async readHeads(collection: string, keys: readonly string[]): Promise<(RowHead & Version)[]> {
    return (await this.#existing(collection, keys, HEAD_FIELDS)).map((snapshot) =>
      this.#toHead(collection, snapshot),
    );
  }

  /** It may be out of date, which a write's precondition then finds. */
  lastSeen(collection: string, key: string): Version | undefined {
    return this.#versions.get(`${collection}\0${key}`);
  }

  async scan(scan: Scan, field = fieldOf(scan.order)): Promise<ScanResult> {
    const fields = new Set([field, ...(scan.withRows ? [...HEAD_FIELDS, "body"] : [])]);
    const items: ScanItem[] = [];
    for (let rest = scan; ;) {
      const limit = Math.min(
        scan.limit - items.length,
        scan.withRows ? nextWaveSize(items, scan.maxBytes) : Infinity,
      );
      if (limit === 0) return { items, done: false };
      const query = this.#query(rest, field, scan.descending)
        .select(...fields)
        .limit(limit);
      const { docs } = await withDeadline(query.get());
      for (const snapshot of docs) {
        const text = textField(snapshot, field);
        const position = scan.order.by === "key" ? { value: "", key: text } : parsePositionText(text);
        items.push({ ...position, row: scan.withRows ? this.#toRow(scan.collection, snapshot) : undefined });
      }
      if (docs.length < limit) return { items, done: true };
      rest = rangeAfter(rest, items.at(-1) as ScanItem, scan.descending);
    }
  }

  /** Of a range of one stamp, in parts that end at sampled keys. */
  async count(range: RowRange): Promise<number> {
    let total = 0;
    for (let rest = range; ;) {
      const step = this.#query(rest, SAMPLE_FIELD)
        .select(SAMPLE_FIELD)
        .offset(SAMPLED_KEYS_PER_COUNT)
        .limit(1);
      const [next] = (await withDeadline(step.get())).docs;
      const end = next && parsePositionText(textField(next, SAMPLE_FIELD));
      const part = this.#query({ ...rest, upper: end ?? rest.upper }, fieldOf(range.order));
      total += (await withDeadline(part.count().get())).data().count;
      if (!end) return total;
      rest = { ...rest, lower: end };
    }
  }

  /** Bounds and order are on one field, which is all that an automatic index serves. */
  #query({ collection, order, lower, upper }: RowRange, field: string, descending = false): Query {
    let query = this.database
      .collection(this.layout.rows(collection))
      .orderBy(field, descending ? "desc" : "asc");
    if (lower) query = query.where(field, ">=", textOf(order, lower));
    return upper ? query.where(field, "<", textOf(order, upper)) : query;
  }

  async #existing(collection: string, keys: readonly string[], fields: string[]): Promise<Snapshot[]> {
    const paths = keys.map((key) => this.layout.row(collection, key));
    return (await this.getAll(paths, fields)).filter(({ exists }) => exists);
  }

  #toHead(collection: string, snapshot: Snapshot): RowHead & Version {
    const head = toHead(snapshot);
    const { updateTime } = snapshot;
    const id = `${collection}\0${head.key}`;
    this.#versions.delete(id);
    // A copy, because a slice of the head would keep all of it in memory.
    this.#versions.set(id, { token: Buffer.from(head.token).toString(), updateTime });
    if (this.#versions.size > REMEMBERED_VERSIONS)
      this.#versions.delete(this.#versions.keys().next().value as string);
    return { ...head, updateTime };
  }

  #toRow(collection: string, snapshot: Snapshot): Row {
    return { ...this.#toHead(collection, snapshot), body: textField(snapshot, "body") };
  }
}
