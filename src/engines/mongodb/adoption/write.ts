import { BSON } from "mongodb";
import { type AdoptedOutcome, formatPath, UnstorableValueError } from "../../kit/adoption/index.js";
import { DUPLICATE_KEY, type MongoDatabase, NOT_APPLIED, writeConcernOf } from "../client.js";
import { tooLarge } from "./values.js";

/** A statement of an update command, or a document to insert. */
export interface Write {
  kind: "insert" | "update";
  statement: object;
}

interface WriteError {
  index: unknown;
  code: unknown;
  errmsg?: string;
  keyValue?: Record<string, unknown>;
}

const TOO_LARGE = new Set([10334, 17419, 17420]);
const PROBLEMS = new Map([
  [
    121,
    "the collection's validator refused it. Make the validator accept the new shape and the version field",
  ],
  [66, "it would change a field of the shard key, or another that cannot change"],
  [10003, "it would change the size of a document in a capped collection"],
  [15, "it is nested too deeply for MongoDB. Flatten it"],
  ...[2, 28, 52, 53, 55, 56, 57].map((code) => [code, "MongoDB refused one of its names or values"] as const),
  ...[171, 16755, 16746, 17261, 17262].map(
    (code) => [code, "an index of the collection cannot hold it"] as const,
  ),
]);

function outcomeOf({ kind }: Write, { code: given, errmsg = "", keyValue = {} }: WriteError): AdoptedOutcome {
  const code = Number(given);
  if (code === DUPLICATE_KEY) {
    if (kind === "insert" && Object.keys(keyValue).join() === "_id") return { status: "conflict" };
    const values = Object.values(keyValue).map((value) =>
      typeof value === "string" ? value : BSON.EJSON.stringify(value),
    );
    return {
      status: "duplicate",
      index: / index: (.*?) (collation|dup key):/.exec(errmsg)?.[1] ?? "",
      value: values.join(", "),
    };
  }
  if (TOO_LARGE.has(code)) return { status: "refused", error: tooLarge() };
  const problem = PROBLEMS.get(code);
  if (problem)
    return {
      status: "refused",
      error: new UnstorableValueError(formatPath([]), `${problem} (code ${code}).`),
    };
  // The server's own message may quote the document.
  const error = Object.assign(new Error(`MongoDB refused a write with code ${code}.`), { code });

  return { status: NOT_APPLIED.has(code) ? "busy" : "failed", error };
}

async function send(
  database: MongoDatabase,
  name: string,
  kind: Write["kind"],
  writes: Write[],
): Promise<AdoptedOutcome[]> {
  if (writes.length === 0) return [];
  const statements = {
    [kind === "insert" ? "documents" : "updates"]: writes.map(({ statement }) => statement),
  };
  let reply: { n: unknown; writeErrors?: WriteError[] };
  try {
    // Unlike bulkWrite, a command is never repeated by the client, so a reply speaks of this request alone.
    const command = { [kind]: name, ...statements, ordered: false, ...writeConcernOf(database) };
    reply = (await database.command(command)) as typeof reply;
  } catch (error) {
    return writes.map(() => ({ status: "failed", error }));
  }
  const errors = new Map(reply.writeErrors?.map((error) => [Number(error.index), error]));
  // The server says only how many statements matched.
  const matched = Number(reply.n);
  const status = matched === writes.length - errors.size ? "written" : matched === 0 ? "conflict" : "unknown";
  return writes.map((write, place) => {
    const error = errors.get(place);
    return error ? outcomeOf(write, error) : { status };
  });
}

/** One unordered command for each kind of write, so that a refusal stops no other document. */
export async function writeDocuments(
  database: MongoDatabase,
  name: string,
  writes: readonly Write[],
): Promise<AdoptedOutcome[]> {
  const outcomesOf = async (kind: Write["kind"]): Promise<Iterator<AdoptedOutcome, undefined>> =>
    (
      await send(
        database,
        name,
        kind,
        writes.filter((write) => write.kind === kind),
      )
    ).values();
  const outcomes = { update: await outcomesOf("update"), insert: await outcomesOf("insert") };
  return writes.map(({ kind }) => outcomes[kind].next().value as AdoptedOutcome);
}
