import { ConcurrentWriteError } from "../../../errors.js";
import {
  adaptersOf,
  type AdoptedOutcome,
  type AdoptEntry,
  type AdoptionAdapter,
  type AdoptOptions,
  InvalidArgumentError,
  type Revision,
  UnstorableValueError,
} from "../../kit/adoption/index.js";
import { quote } from "../../kit/index.js";
import type { MongoDatabase } from "../client.js";
import { checkSeesAll } from "../deployment.js";
import { diagnose } from "../errors.js";
import { collectionNames, type MongoDbCollectionOptions } from "../set-up.js";
import { checkWritable, describeCollection } from "./check.js";
import { type Bson, clientBson } from "./client-bson.js";
import { parseExactly, parseField, serialize } from "./exact-bson.js";
import { explicitKey, keyOf, newIdOf } from "./keys.js";
import { fillMatch, matchOf } from "./match.js";
import { type Keyed, Reader } from "./reader.js";
import { exactly } from "./scan.js";
import { checkShardKeyStays, fieldIn, shardConditions, shardValuesOf } from "./shards.js";
import { updateStatement } from "./statements.js";
import { bsonValues, MAX_DOCUMENT_BYTES, sizeOf, tooLarge } from "./values.js";
import { deleteDocuments, type Write, writeDocuments } from "./write.js";

/** Where a model's documents are. */
export interface MongoDbAdoptOptions extends AdoptOptions {
  /** An existing collection of the engine's database. */
  collection: string;
  /**
   * For a collection with several kinds of document: the values of top-level fields that mark this model's, as in
   * `{ __t: "Click" }`. `null` also matches a missing field. `{ attribute: "__t", equals: "Click" }` means the same.
   */
  match?: Record<string, string | number | boolean | null>;
}

interface Client {
  database: MongoDatabase;
  /** The client's BSON, if it is known. */
  bson?: object;
}

const MAX_DELETE_ATTEMPTS = 5;
const TAKEN_FIELDS = { __v: "Mongoose counts array edits there", _id: "it is the primary key" };

export function mongoDbAdapters(
  options: MongoDbCollectionOptions & Client & { adopt?: unknown },
): Map<string, AdoptionAdapter> {
  const own: string[] = Object.values(collectionNames(options));
  return adaptersOf("mongoDbEngine", options.adopt, ["collection", "match"], (entry) => {
    const name = entry.options.collection;
    if (typeof name !== "string" || !name.isWellFormed() || /^$|[$\0]|^system\.|^\.|\.\.|\.$/.test(name))
      return entry.refuse("collection", "the name of a collection");
    if (own.includes(name)) return entry.refuse("collection", "one of your own collections");
    return adapterOf(options, name, entry);
  });
}

/** A document's content is its BSON, a character for each byte. */
function bytesOf(content: string): Buffer {
  return Buffer.from(content, "latin1");
}

function adapterOf(client: Client, name: string, entry: AdoptEntry): AdoptionAdapter<unknown, Write> {
  const { database } = client;
  const match = matchOf(entry);
  let bson: Bson | undefined;
  let reader: Reader;

  function insertOf(key: string, fields: Map<string, unknown>): { write: Write; bytes: number } {
    const { bson, shape } = reader;
    const given = fields.has("_id")
      ? parseField(bson, serialize(bson, { id: fields.get("_id") }), "id")
      : undefined;
    if (given !== undefined && keyOf(bson, given) !== key && explicitKey(bson, given) !== key) {
      throw new UnstorableValueError(
        "_id",
        `it is ${quote(keyOf(bson, given))}, but the document's key is ${quote(key)}. Make them the same.`,
      );
    }
    const statement = new Map([["_id", newIdOf(bson, key, shape.ids)], ...fields]);
    fillMatch(match, statement);
    const bytes = sizeOf(bson, statement);
    if (bytes > MAX_DOCUMENT_BYTES) throw tooLarge();
    return { write: { kind: "insert", statement }, bytes };
  }

  function updateOf(
    read: NonNullable<Revision<unknown>["before"]>,
    after: object,
  ): { write: Write; bytes: number } {
    const { bson, shape, matchConditions } = reader;
    const before = read.typed as object;
    checkShardKeyStays(bson, shape.shardKey, before, after);
    const pinned = [...shardConditions(shardValuesOf(shape.shardKey, fieldIn(before))), ...matchConditions];
    const revision = { before, after, readBytes: read.content.length };
    const { statement, bytes } = updateStatement(bson, revision, { isCollated: shape.isCollated, pinned });
    return { write: { kind: "update", statement }, bytes };
  }

  function deleteFilterOf(found: Keyed): object {
    // Repeated after a lost reply, such a delete would take the next of them too.
    if (found.twins) {
      throw new InvalidArgumentError(
        `The key ${quote(found.key)} names ${found.twins.length} documents on different shards. Delete one by its own key: ${found.twins.map(quote).join(" or ")}.`,
      );
    }
    const address = [["_id", found.id] as const, ...reader.shardValuesOf(found)];
    const conditions = address.map(
      ([path, value]) => [path, exactly(value, reader.shape.isCollated)] as const,
    );
    return new Map([...conditions, ...reader.matchConditions]);
  }

  /** The kit would take an id that another kind of document has for a race, and try again. */
  async function explainTakenId(
    { kind, statement }: Write,
    outcome: AdoptedOutcome,
  ): Promise<AdoptedOutcome> {
    if (kind !== "insert" || outcome.status !== "conflict") return outcome;
    if (!(await reader.isTakenByOther(fieldIn(statement)("_id")).catch(() => false))) return outcome;
    const problem = "a document of another kind, which the option match leaves out, has it. Use another key.";
    return { status: "refused", error: new UnstorableValueError("_id", problem) };
  }

  const matchedFields = Array.from(match.keys(), (field) => [
    field,
    "the option match tells the model's documents by it",
  ]);
  return {
    name: "MongoDB",
    diagnose,
    adoption: {
      unknownFields: entry.unknownFields,
      takenFields: { ...(Object.fromEntries(matchedFields) as Record<string, string>), ...TAKEN_FIELDS },
    },
    // A statement holds the document that was read, its changes and the condition. A command may have 16 MB.
    limits: { batchBytes: 8 * 1024 * 1024 },
    values: bsonValues(() => reader),
    async check() {
      bson ??= await clientBson(database, client.bson);
      reader = new Reader({ database, name, match }, bson, await describeCollection(database, name, bson));
    },
    checkComplete: () => checkSeesAll(database, name),
    checkWritable: () => checkWritable(database, name),
    fixedFields: () => ["_id", ...match.keys()],
    view: (content) => reader.view(bytesOf(content)),
    parse: (content) => parseExactly(reader.bson, bytesOf(content)),
    read: async (keys) =>
      (await reader.findKeys(keys)).map(({ key, bytes }) => ({ key, content: bytes.toString("latin1") })),
    scan: (scan) => reader.scan(scan),
    sample: (size) => reader.sample(size),
    countValues: (field, max) => reader.countValues(field, max),
    prepare: ({ key, before, after }) =>
      before ? updateOf(before, after as object) : insertOf(key, after as Map<string, unknown>),

    async write(writes) {
      const outcomes = await writeDocuments({ database, name, bson: reader.bson }, writes);
      if (match.size === 0) return outcomes;
      for (const [place, outcome] of outcomes.entries())
        if (outcome.status === "conflict")
          outcomes[place] = await explainTakenId(writes[place] as Write, outcome);
      return outcomes;
    },

    async delete(keys) {
      // A filter misses a document whose shard key has changed since it was read.
      for (let attempt = 1; ; attempt++) {
        const filters = (await reader.findKeys(keys, { _id: 1 })).map(deleteFilterOf);
        const deleted = await deleteDocuments(database, name, filters);
        if (deleted >= filters.length || !reader.shape.mayHaveTwins) return;
        if (attempt === MAX_DELETE_ATTEMPTS) throw new ConcurrentWriteError(name, keys[0] as string);
      }
    },
  };
}
