import type { KeySample } from "../../kit/index.js";
import type { AdoptedPage, AdoptedScan, ScannedRow } from "../../kit/adoption/index.js";
import { type MongoCollection, type MongoDatabase, READ_OPTIONS, readUntil } from "../client.js";
import type { Shape } from "./check.js";
import type { Bson } from "./client-bson.js";
import { parseField } from "./exact-bson.js";
import { explicitIdOf, explicitKey, keyOf, kindOf, typedIdOf } from "./keys.js";
import { type Match, matchConditions } from "./match.js";
import { fieldOf, parsePosition, pipelineOf, type Position, positionText, tiesOf } from "./scan.js";
import { shardValuesOf } from "./shards.js";
import { viewerOf } from "./values.js";

export interface Found {
  id: unknown;
  bytes: Buffer;
  /** Its key, if another shard holds an equal id. */
  twin?: string;
}

/** A document with the key that was asked for. */
export interface Keyed extends Found {
  key: string;
  /** The keys of all twins that this key could mean. */
  twins?: string[];
}

/** Unless told where the documents are, early 6.x drivers give a raw aggregation's whole reply as one document. */
const AGGREGATE_OPTIONS = { allowDiskUse: true, documentsReturnedIn: "firstBatch" };

/** With fewer of a model's documents in a sample of the collection, they are looked for instead. */
const MIN_SAMPLE_SHARE = 0.1;

/** The reads of one model's documents, in a collection of a known shape. */
export class Reader {
  readonly view: ReturnType<typeof viewerOf>;
  readonly matchConditions: [string, object][];
  readonly #raw: MongoCollection;
  readonly #decoded: MongoCollection;
  /** The stage that keeps the model's documents, if the collection has others. */
  readonly #own: object[];

  constructor(
    { database, name, match }: { database: MongoDatabase; name: string; match: Match },
    readonly bson: Bson,
    readonly shape: Shape,
  ) {
    this.view = viewerOf(bson, database);
    this.matchConditions = matchConditions(match, shape.isCollated);
    this.#raw = database.collection(name, { ...READ_OPTIONS, raw: true });
    this.#decoded = database.collection(name, READ_OPTIONS);
    this.#own = match.size > 0 ? [{ $match: new Map(this.matchConditions) }] : [];
  }

  shardValuesOf({ bytes }: Found): [string, unknown][] {
    return shardValuesOf(this.shape.shardKey, (name) => parseField(this.bson, bytes, name));
  }

  /** Where several documents have the same text, the key means a string, and of twins the first by their own keys. */
  async findKeys(keys: readonly string[], projection?: object): Promise<Keyed[]> {
    const { bson, shape } = this;
    const ids = keys.flatMap((key) =>
      [key, typedIdOf(bson, key), shape.mayHaveTwins ? explicitIdOf(bson, key) : undefined].filter(
        (id) => id !== undefined,
      ),
    );
    const asksExplicitly = keys.some((key) => key.startsWith("{"));
    const all = await this.#findIds(ids, shape.mayHaveTwins ? undefined : projection);
    const byKey = new Map<string, Keyed>();
    for (const found of shape.mayHaveTwins ? this.#asTwins(all) : all) {
      const texts = [keyOf(bson, found.id)];
      if (asksExplicitly) texts.push(explicitKey(bson, found.id), ...(found.twin ? [found.twin] : []));
      for (const key of new Set(texts)) {
        const rival = byKey.get(key);
        if (!rival || (found.id === key && rival.id !== key)) byKey.set(key, { ...found, key });
        else if (rival.twin && found.twin && kindOf(rival.id) === kindOf(found.id))
          rival.twins = [...(rival.twins ?? [rival.twin]), found.twin];
      }
    }
    return keys.flatMap((key) => byKey.get(key) ?? []);
  }

  /** Whether a document outside the option match has this id. */
  async isTakenByOther(id: unknown): Promise<boolean> {
    const filter = { _id: { $eq: id }, $nor: [new Map(this.matchConditions)] };
    return (await this.#raw.find(filter, { limit: 1, projection: { _id: 1 } }).toArray()).length > 0;
  }

  async scan(scan: AdoptedScan): Promise<AdoptedPage> {
    const { limit, maxBytes } = scan;
    // With room to spare, the server closes the cursor in its first reply.
    const options = { ...AGGREGATE_OPTIONS, batchSize: limit + 1 };
    const cursor = this.#raw.aggregate([...this.#own, ...pipelineOf(this.bson, scan)], options);
    const page: Found[] = [];
    let size = 0;
    await readUntil(cursor, (doc) => {
      page.push(this.#toFound(doc));
      return (size += (doc as Buffer).length) >= maxBytes;
    });
    const found = this.shape.mayHaveTwins ? await this.#withTwins(scan, page) : page;
    const keys = await this.#keysOf(found);
    const rows = found.map((each, place): ScannedRow => ({
      key: keys[place] as string,
      content: each.bytes.toString("latin1"),
      position: () => positionText(this.bson, this.#positionOf(scan, each)),
    }));
    const last = page.length < limit && size < maxBytes ? undefined : page.at(-1);
    return { rows, next: last ? positionText(this.bson, this.#positionOf(scan, last)) : null };
  }

  async sample(size: number): Promise<KeySample> {
    const keysOf = async (stages: object[]): Promise<string[]> => {
      const pipeline = [...stages, { $project: { _id: 1 } }, { $sort: { _id: 1 } }];
      const sampled = await this.#aggregate(pipeline, { batchSize: size + 1 });
      return [...new Set(sampled.map(({ id }) => positionText(this.bson, { id })))];
    };
    const keys = await keysOf([{ $sample: { size } }, ...this.#own]);
    // The count of a very large collection arrives as a bigint.
    const stored: unknown = await this.#decoded.estimatedDocumentCount();
    if (this.#own.length === 0) return { keys, total: Number(stored) };
    if (Number(stored) > size && keys.length >= size * MIN_SAMPLE_SHARE)
      return { keys, total: Math.round((Number(stored) * keys.length) / size) };
    const [counted] = await this.#aggregate([...this.#own, { $count: "total" }]);
    const total = counted ? Number(this.view(counted.bytes).total) : 0;
    return { keys: await keysOf([...this.#own, { $sample: { size } }]), total };
  }

  async countValues(field: string, max: number): Promise<{ value: unknown; count: number }[] | undefined> {
    const value = fieldOf(field);
    const pipeline = [
      { $group: { _id: [{ $type: value }, value], count: { $sum: 1 } } },
      { $limit: max + 1 },
    ];
    const options = { ...AGGREGATE_OPTIONS, batchSize: max + 2, collation: { locale: "simple" } };
    const groups = await this.#raw.aggregate([...this.#own, ...pipeline], options).toArray();
    if (groups.length > max) return undefined;
    return groups
      .map((doc) => this.view(doc as Buffer))
      .map((group) => ({ value: (group._id as unknown[])[1], count: Number(group.count) }));
  }

  #toFound(doc: unknown): Found {
    return { id: parseField(this.bson, doc as Buffer, "_id"), bytes: doc as Buffer };
  }

  async #aggregate(pipeline: object[], options?: object): Promise<Found[]> {
    const docs = await this.#raw.aggregate(pipeline, { ...AGGREGATE_OPTIONS, ...options }).toArray();
    return docs.map((doc) => this.#toFound(doc));
  }

  async #findIds(ids: unknown[], projection?: object): Promise<Found[]> {
    const filter = { _id: { $in: ids }, ...Object.fromEntries(this.matchConditions) };
    const docs = await this.#raw.find(filter, { projection, batchSize: ids.length + 1 }).toArray();
    return docs.map((doc) => this.#toFound(doc));
  }

  #positionOf({ index }: AdoptedScan, { id, bytes, twin }: Found): Position {
    return { id, value: index && parseField(this.bson, bytes, index.field), twin };
  }

  /** Each document's key: the explicit one if a string has taken its usual text. */
  async #keysOf(found: readonly Found[]): Promise<string[]> {
    const keys = found.map(({ id, twin }) => twin ?? keyOf(this.bson, id));
    const doubtful = this.shape.isMixed ? keys.filter((key, place) => found[place]?.id !== key) : [];
    if (doubtful.length === 0) return keys;
    const taken = new Set((await this.#findIds(doubtful, { _id: 1 })).map(({ id }) => id));
    return found.map(({ id, twin }, place) => {
      const key = keys[place] as string;
      return !twin && id !== key && taken.has(key) ? explicitKey(this.bson, id) : key;
    });
  }

  /** With the keys that tell them apart, in the order of those. */
  #asTwins(found: readonly Found[]): (Found & { twin: string })[] {
    return found
      .map((each) => ({ ...each, twin: explicitKey(this.bson, each.id, this.shardValuesOf(each)) }))
      .sort((a, b) => Number(a.twin > b.twin) - Number(a.twin < b.twin));
  }

  /** The server's order ends at the id, so a page could end among twins. This reads them again, all together. */
  async #withTwins(scan: AdoptedScan, page: readonly Found[]): Promise<Found[]> {
    const whole = { ...scan, after: undefined, current: undefined, limit: 2 ** 31 - 1 };
    const tiedAt = async (position: Position): Promise<(Found & { twin: string })[]> => {
      const pipeline = [...this.#own, tiesOf(scan, position), ...pipelineOf(this.bson, whole)];
      const twins = this.#asTwins(await this.#aggregate(pipeline));
      return scan.descending ? twins.reverse() : twins;
    };
    const found: Found[] = [];
    const after = scan.after === undefined ? undefined : parsePosition(this.bson, scan.after);
    if (after?.twin !== undefined) {
      const passed = after.twin;
      found.push(
        ...(await tiedAt(after)).filter(({ twin }) => (scan.descending ? twin < passed : twin > passed)),
      );
    }
    const twinned = await this.#twinnedAmong(page);
    if (twinned.size === 0) return [...found, ...page];
    const met = new Set<string>();
    const placeOf = (each: Found): string =>
      positionText(this.bson, { ...this.#positionOf(scan, each), twin: undefined });
    for (const each of page) {
      if (!twinned.has(explicitKey(this.bson, each.id))) found.push(each);
      else if (!met.has(placeOf(each))) {
        const twins = await tiedAt(this.#positionOf(scan, each));
        for (const twin of twins) met.add(placeOf(twin));
        found.push(...twins);
      }
    }
    return found;
  }

  /** The explicit keys of those ids that several documents have, as the server compares ids. */
  async #twinnedAmong(page: readonly Found[]): Promise<Set<string>> {
    if (page.length === 0) return new Set();
    const twins = await this.#aggregate([
      { $match: { _id: { $in: page.map(({ id }) => id) } } },
      ...this.#own,
      { $group: { _id: "$_id", ids: { $push: "$_id" } } },
      { $match: { "ids.1": { $exists: true } } },
      { $unwind: "$ids" },
      { $project: { _id: "$ids" } },
    ]);
    return new Set(twins.map(({ id }) => explicitKey(this.bson, id)));
  }
}
