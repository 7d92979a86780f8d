import { type AdoptedOutcome, formatPath, UnstorableValueError } from "../../kit/adoption/index.js";
import { type MongoDatabase, sendWrite } from "../client.js";
import { DUPLICATE_KEY, NOT_APPLIED, serverCodeOf } from "../errors.js";
import type { Bson } from "./client-bson.js";
import { SHARD_KEY_PROBLEM } from "./shards.js";
import { tooLarge } from "./values.js";

/** A statement of an update command, or a document to insert. */
export interface Write {
  kind: "insert" | "update";
  statement: object;
}

interface Target {
  database: MongoDatabase;
  name: string;
  bson: Bson;
}

interface WriteError {
  index: unknown;
  code: unknown;
  errmsg?: string;
  keyValue?: Record<string, unknown>;
}

interface Reply {
  n: unknown;
  writeErrors?: WriteError[];
}

const TOO_LARGE = new Set([10334, 17419, 17420]);
/** Which of these a router gives depends on its version, the filter and the size of the batch. */
const SHARD_KEY_CHANGED = new Set([20, 72, 283, 31025]);
const PROBLEMS = new Map([
  [
    121,
    "the collection's validator refused it. Make the validator accept the new shape and the version field",
  ],
  [66, "it would change a field of the shard key, or another that cannot change"],
  ...[...SHARD_KEY_CHANGED].map((code) => [code, SHARD_KEY_PROBLEM] as const),
  [61, "its shard key is missing or holds an array"],
  [10003, "it would change the size of a document in a capped collection"],
  [15, "it is nested too deeply for MongoDB. Flatten it"],
  ...[2, 28, 52, 53, 55, 56, 57].map((code) => [code, "MongoDB refused one of its names or values"] as const),
  ...[171, 16755, 16746, 17261, 17262].map(
    (code) => [code, "an index of the collection cannot hold it"] as const,
  ),
]);

function outcomeOf(
  bson: Bson,
  { kind }: Write,
  { code: given, errmsg = "", keyValue = {} }: WriteError,
): AdoptedOutcome {
  const code = Number(given);
  if (code === DUPLICATE_KEY) {
    if (kind === "insert" && Object.keys(keyValue).join() === "_id") return { status: "conflict" };
    const values = Object.values(keyValue).map((value) =>
      typeof value === "string" ? value : bson.EJSON.stringify(value),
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

/** After an error for the whole command that one document has caused. Some of the others may have been written. */
async function sendSingly(target: Target, kind: Write["kind"], writes: Write[]): Promise<AdoptedOutcome[]> {
  const outcomes: AdoptedOutcome[] = [];
  for (const write of writes) {
    const last = outcomes.at(-1);
    outcomes.push(...(last?.status === "failed" ? [last] : await send(target, kind, [write])));
  }
  return outcomes.map((outcome) => (outcome.status === "conflict" ? { status: "unknown" } : outcome));
}

async function send(target: Target, kind: Write["kind"], writes: Write[]): Promise<AdoptedOutcome[]> {
  if (writes.length === 0) return [];
  const statements = {
    [kind === "insert" ? "documents" : "updates"]: writes.map(({ statement }) => statement),
  };
  let reply: Reply;
  try {
    // Unlike bulkWrite, a command is never repeated by the client, so a reply speaks of this request alone.
    reply = await sendWrite(target.database, { [kind]: target.name, ...statements, ordered: false });
  } catch (error) {
    const code = serverCodeOf(error);
    if (!SHARD_KEY_CHANGED.has(code)) return writes.map(() => ({ status: "failed", error }));
    if (writes.length > 1) return sendSingly(target, kind, writes);
    reply = { n: 0, writeErrors: [{ index: 0, code }] };
  }
  const errors = new Map(reply.writeErrors?.map((error) => [Number(error.index), error]));
  // The server says only how many statements matched.
  const matched = Number(reply.n);
  const status = matched === writes.length - errors.size ? "written" : matched === 0 ? "conflict" : "unknown";
  return writes.map((write, place) => {
    const error = errors.get(place);
    return error ? outcomeOf(target.bson, write, error) : { status };
  });
}

/** One unordered command for each kind of write, so that a refusal stops no other document. */
export async function writeDocuments(target: Target, writes: readonly Write[]): Promise<AdoptedOutcome[]> {
  const outcomesOf = async (kind: Write["kind"]): Promise<Iterator<AdoptedOutcome, undefined>> =>
    (
      await send(
        target,
        kind,
        writes.filter((write) => write.kind === kind),
      )
    ).values();
  const outcomes = { update: await outcomesOf("update"), insert: await outcomesOf("insert") };
  return writes.map(({ kind }) => outcomes[kind].next().value as AdoptedOutcome);
}

/** Resolves to the number deleted. */
export async function deleteDocuments(
  database: MongoDatabase,
  name: string,
  filters: readonly object[],
): Promise<number> {
  if (filters.length === 0) return 0;
  const deletes = filters.map((q) => ({ q, limit: 0 }));
  const { n, writeErrors } = await sendWrite<Reply>(database, { delete: name, deletes, ordered: false });
  const code = Number(writeErrors?.[0]?.code ?? 0);
  if (code !== 0) throw Object.assign(new Error(`MongoDB refused a delete with code ${code}.`), { code });
  return Number(n);
}
