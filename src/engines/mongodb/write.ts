import { chunk, type RowHead, type RowWrite, traceWrite, type WriteOutcome } from "../kit/index.js";
import { bodyBound } from "./body.js";
import { DUPLICATE_KEY } from "./errors.js";
import { claimText, ID_INDEX, idOf, toStored } from "./layout.js";

/** The rows of one collection, as a write needs them. */
export interface WriteTarget {
  collection: string;
  /** Runs a write command. Unlike `bulkWrite`, that tells which unique value was taken. */
  send(kind: Kind, statements: Record<string, object[]>): Promise<unknown>;
  readHeads(keys: readonly string[]): Promise<RowHead[]>;
}

interface WriteError {
  index: number;
  code: number;
  keyValue?: { _id?: string; claims?: string };
}

interface Reply {
  n: number;
  writeErrors?: WriteError[];
}

const STATEMENT_FIELDS = { insert: "documents", update: "updates", delete: "deletes" };
type Kind = keyof typeof STATEMENT_FIELDS;
type Status = "written" | "conflict" | "unknown";

/** A command is one BSON document, of at most 16 MB. */
const MAX_COMMAND_BYTES = 15 * 1024 * 1024;

/** An escaped collection name, a token, a stamp and the names of fields. */
const PLACE_BYTES = 500;

function kindOf({ expected, row }: RowWrite): Kind {
  if (!row) return "delete";
  return expected ? "update" : "insert";
}

function statementOf(collection: string, write: RowWrite): object {
  const { key, expected, row } = write;
  const stored = row && toStored(collection, row, write);
  if (stored && !expected) return stored;
  const q = { _id: idOf(collection, key), token: expected?.token ?? null };
  return stored ? { q, u: stored, hint: ID_INDEX } : { q, limit: 1, hint: ID_INDEX };
}

/** At least the size of a write's statement. Each entry is there up to three times, each time with its place. */
function sizeBound({ key, row, entries }: RowWrite): number {
  const placeBytes = 3 * key.length + PLACE_BYTES;
  return (3 + 2 * entries.all.length) * placeBytes + (row ? bodyBound(row.body) + 9 * row.entries.length : 0);
}

function refusalOf(collection: string, { claims }: RowWrite, { code, keyValue }: WriteError): WriteOutcome {
  if (code === DUPLICATE_KEY) {
    const claim = claims.all.find((entry) => claimText(collection, entry) === keyValue?.claims);
    if (claim) return { status: "duplicate", claim };
    if (Object.keys(keyValue ?? {}).join() === "_id") return { status: "conflict" };
  }
  // The server's own message may quote the document.
  return {
    status: "failed",
    error: Object.assign(new Error(`MongoDB refused a write with code ${code}.`), { code }),
  };
}

/** The server says only how many statements matched. If the tokens account for all of those, the rest did not. */
async function attribute(target: WriteTarget, writes: RowWrite[], matched: number): Promise<Status[]> {
  if (matched === writes.length) return writes.map(() => "written");
  if (matched === 0) return writes.map(() => "conflict");
  const heads = new Map(
    (await target.readHeads(writes.map(({ key }) => key))).map((head) => [head.key, head]),
  );
  const traces = writes.map((write) => traceWrite(write, heads.get(write.key)));
  const isAccountedFor = traces.filter((trace) => trace === "written").length >= matched;
  return traces.map((trace) => {
    if (trace === "written") return trace;
    return isAccountedFor ? "conflict" : "unknown";
  });
}

/** One unordered command for each kind of write, so that a refusal stops no other row. */
export async function writeRows(target: WriteTarget, writes: readonly RowWrite[]): Promise<WriteOutcome[]> {
  const { collection } = target;
  const outcomes = new Map<RowWrite | undefined, WriteOutcome>();
  for (const kind of Object.keys(STATEMENT_FIELDS) as Kind[]) {
    const ofKind = writes.filter((write) => kindOf(write) === kind);
    for (const sent of chunk(ofKind, Infinity, MAX_COMMAND_BYTES, sizeBound)) {
      const statements = { [STATEMENT_FIELDS[kind]]: sent.map((write) => statementOf(collection, write)) };
      const { n, writeErrors = [] } = (await target.send(kind, statements)) as Reply;
      for (const error of writeErrors) {
        const write = sent[error.index] as RowWrite;
        outcomes.set(write, refusalOf(collection, write, error));
      }
      const accepted = sent.filter((write) => !outcomes.has(write));
      (await attribute(target, accepted, n)).forEach((status, position) => {
        outcomes.set(accepted[position], { status });
      });
    }
  }
  return writes.map((write) => outcomes.get(write) as WriteOutcome);
}
