import type { BSON } from "mongodb";
import {
  adaptersOf,
  type AdoptEntry,
  type AdoptionAdapter,
  type AdoptOptions,
  type ScannedRow,
  UnstorableValueError,
} from "../../kit/adoption/index.js";
import { quote } from "../../kit/index.js";
import { diagnose, type MongoDatabase, READ_OPTIONS, readUntil, writeConcernOf } from "../client.js";
import { collectionNames, type MongoDbCollectionOptions } from "../set-up.js";
import { checkWritable, describeCollection, type Shape } from "./check.js";
import { parseExactly, parseField, serialize } from "./exact-bson.js";
import { explicitKey, keyOf, newIdOf, typedIdOf } from "./keys.js";
import { fieldOf, pipelineOf, positionOf } from "./scan.js";
import { updateStatement } from "./statements.js";
import { bsonValues, MAX_DOCUMENT_BYTES, sizeOf, tooLarge, viewerOf } from "./values.js";
import { type Write, writeDocuments } from "./write.js";

/** Where a model's documents are. */
export interface MongoDbAdoptOptions extends AdoptOptions {
  /** An existing collection of the engine's database. */
  collection: string;
}

interface Found {
  id: unknown;
  bytes: Buffer;
}

const TAKEN_FIELDS = { __v: "Mongoose counts array edits there", _id: "it is the primary key" };

export function mongoDbAdapters(
  options: MongoDbCollectionOptions & { database: MongoDatabase; adopt?: unknown },
): Map<string, AdoptionAdapter> {
  const own: string[] = Object.values(collectionNames(options));
  return adaptersOf("mongoDbEngine", options.adopt, ["collection"], (entry) => {
    const name = entry.options.collection;
    if (typeof name !== "string" || !name.isWellFormed() || /^$|[$\0]|^system\.|^\.|\.\.|\.$/.test(name))
      return entry.refuse("collection", "the name of a collection");
    if (own.includes(name)) return entry.refuse("collection", "one of your own collections");
    return adapterOf(options.database, name, entry);
  });
}

/** A document's content is its BSON, a character for each byte. */
function bytesOf(content: string): Buffer {
  return Buffer.from(content, "latin1");
}

function toFound(doc: unknown): Found {
  return { id: parseField(doc as Buffer, "_id"), bytes: doc as Buffer };
}

function adapterOf(
  database: MongoDatabase,
  name: string,
  entry: AdoptEntry,
): AdoptionAdapter<unknown, Write> {
  const collection = database.collection(name, { ...READ_OPTIONS, raw: true });
  const view = viewerOf(database);
  let shape: Shape;

  const findIds = async (ids: unknown[], projection?: object): Promise<Found[]> =>
    (await collection.find({ _id: { $in: ids } }, { projection, batchSize: ids.length + 1 }).toArray()).map(
      toFound,
    );

  /** Where a string and another id have the same text, the key means the string. */
  async function findKeys(
    keys: readonly string[],
    projection?: object,
  ): Promise<(Found & { key: string })[]> {
    const ids = keys.flatMap((key) => [key, typedIdOf(key)].filter((id) => id !== undefined));
    const asksExplicitly = keys.some((key) => key.startsWith("{"));
    const byKey = new Map<string, Found>();
    for (const found of await findIds(ids, projection)) {
      for (const key of asksExplicitly ? [keyOf(found.id), explicitKey(found.id)] : [keyOf(found.id)])
        if (!byKey.has(key) || found.id === key) byKey.set(key, found);
    }
    return keys.flatMap((key) => (byKey.has(key) ? { ...(byKey.get(key) as Found), key } : []));
  }

  /** Each document's key: the explicit one if a string has taken its usual text. */
  async function keysOf(found: readonly Found[]): Promise<string[]> {
    const keys = found.map(({ id }) => keyOf(id));
    const doubtful = shape.isMixed ? keys.filter((key, place) => found[place]?.id !== key) : [];
    if (doubtful.length === 0) return keys;
    const taken = new Set((await findIds(doubtful, { _id: 1 })).map(({ id }) => id));
    return found.map(({ id }, place) => {
      const key = keys[place] as string;
      return id !== key && taken.has(key) ? explicitKey(id) : key;
    });
  }

  function insertOf(key: string, fields: Map<string, unknown>): { write: Write; bytes: number } {
    const given = fields.has("_id") ? parseField(serialize({ id: fields.get("_id") }), "id") : undefined;
    if (given !== undefined && keyOf(given) !== key && explicitKey(given) !== key) {
      throw new UnstorableValueError(
        "_id",
        `it is ${quote(keyOf(given))}, but the document's key is ${quote(key)}. Make them the same.`,
      );
    }
    const statement = new Map([["_id", newIdOf(key, shape.ids)], ...fields]);
    const bytes = sizeOf(statement);
    if (bytes > MAX_DOCUMENT_BYTES) throw tooLarge();
    return { write: { kind: "insert", statement }, bytes };
  }

  return {
    name: "MongoDB",
    diagnose,
    adoption: { unknownFields: entry.unknownFields, takenFields: TAKEN_FIELDS },
    // A statement holds the document that was read, its changes and the condition. A command may have 16 MB.
    limits: { batchBytes: 8 * 1024 * 1024 },
    values: bsonValues(view),
    async check() {
      shape = await describeCollection(database, name, collection);
    },
    checkWritable: () => checkWritable(database, name),
    fixedFields: () => ["_id"],
    view: (content) => view(bytesOf(content)),
    parse: (content) => parseExactly(bytesOf(content)),
    read: async (keys) =>
      (await findKeys(keys)).map(({ key, bytes }) => ({ key, content: bytes.toString("latin1") })),
    write: (writes) => writeDocuments(database, name, writes),

    async scan(scan) {
      const { index, limit, maxBytes } = scan;
      // With room to spare, the server closes the cursor in its first reply.
      const cursor = collection.aggregate(pipelineOf(scan), { batchSize: limit + 1, allowDiskUse: true });
      const found: Found[] = [];
      let size = 0;
      await readUntil(cursor, (doc) => {
        found.push(toFound(doc));
        return (size += (doc as Buffer).length) >= maxBytes;
      });
      const keys = await keysOf(found);
      const rows = found.map(({ id, bytes }, place): ScannedRow => ({
        key: keys[place] as string,
        content: bytes.toString("latin1"),
        position: () => positionOf(id, index && parseField(bytes, index.field)),
      }));
      return {
        rows,
        next: rows.length < limit && size < maxBytes ? null : (rows.at(-1)?.position() ?? null),
      };
    },

    async sample(size) {
      const pipeline = [{ $sample: { size } }, { $project: { _id: 1 } }, { $sort: { _id: 1 } }];
      const sampled = await collection
        .aggregate(pipeline, { batchSize: size + 1, allowDiskUse: true })
        .toArray();
      // The count of a very large collection arrives as a bigint.
      const total: unknown = await database.collection(name, READ_OPTIONS).estimatedDocumentCount();
      return { keys: sampled.map((doc) => positionOf(toFound(doc).id)), total: Number(total) };
    },

    async countValues(field, max) {
      const value = fieldOf(field);
      const pipeline = [
        { $group: { _id: [{ $type: value }, value], count: { $sum: 1 } } },
        { $limit: max + 1 },
      ];
      const options = { batchSize: max + 2, allowDiskUse: true, collation: { locale: "simple" } };
      const groups = (await collection.aggregate(pipeline, options).toArray()).map((doc) =>
        view(doc as Buffer),
      );
      if (groups.length > max) return undefined;
      return groups.map((group) => ({ value: (group._id as unknown[])[1], count: Number(group.count) }));
    },

    prepare({ key, before, after }) {
      if (!before) return insertOf(key, after as Map<string, unknown>);
      const revision = {
        before: before.typed as object,
        after: after as object,
        readBytes: before.content.length,
      };
      const { statement, bytes } = updateStatement(revision, shape.isCollated);
      return { write: { kind: "update", statement }, bytes };
    },

    async delete(keys) {
      const ids = (await findKeys(keys, { _id: 1 })).map(({ id }) => id);
      if (ids.length === 0) return;
      const deletes = [{ q: { _id: { $in: ids } }, limit: 0 }];
      const reply = await database.command({ delete: name, deletes, ...writeConcernOf(database) });
      const code = Number((reply as { writeErrors?: BSON.Document[] }).writeErrors?.[0]?.code ?? 0);
      if (code !== 0) throw Object.assign(new Error(`MongoDB refused a delete with code ${code}.`), { code });
    },
  };
}
