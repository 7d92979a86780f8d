import {
  chunk,
  type Driver,
  foreignDataError,
  FORMAT_COLLECTION,
  ignore,
  type IndexEntry,
  type KeySample,
  messageOf,
  quote,
  type Row,
  type RowRange,
  type RowWrite,
  type ScanItem,
  traceWrite,
  type WriteOutcome,
} from "../kit/index.js";
import { diagnose, type RedisClient, runnerFor, type Script } from "./client.js";
import { baseOf, claimField, entryMember, headText, KEY_NAMES, parseHead, planRange } from "./layout.js";
import { READ, SAMPLE, SCAN, TIME, WRITE } from "./scripts.js";
import { checkComplete, refuseEviction, type RunOnCollection } from "./server.js";

// A script blocks the server, so each is bounded in rows, bytes and changes.
const SCRIPT_ROWS = 250;
const SCRIPT_BYTES = 1024 * 1024;
const SCRIPT_CHANGES = 2500;

/** The most fields and members that the write script touches for one row. */
function changesOf({ entries, claims }: RowWrite): number {
  return 6 + entries.removed.length + entries.added.length + claims.removed.length + 2 * claims.added.length;
}

/** The parameters of the write script's `plan`, after the body. Empty lists at the end are left out. */
function planOf({ key, expected, row, entries, claims }: RowWrite): unknown[] {
  const toMember = (entry: IndexEntry): string => entryMember(entry, key);
  const plan: unknown[] = [
    key,
    expected ? headText({ token: expected.token, stamp: expected.stamp, entries: "" }) : "",
    expected?.stamp ?? "",
    row ? headText(row) : "",
    row?.stamp ?? "",
    entries.added.map(toMember),
  ];
  if (entries.removed.length + claims.added.length + claims.removed.length > 0)
    plan.push(entries.removed.map(toMember), claims.added.map(claimField), claims.removed.map(claimField));
  return plan;
}

function outcomeOf(write: RowWrite, reply: number | string): WriteOutcome {
  if (typeof reply === "number") {
    const claim = write.claims.added[reply - 1];
    return claim ? { status: "duplicate", claim } : { status: "written" };
  }
  // A sentinel client repeats a command after a lost reply, and the repeat meets its own write.
  const isOwn = reply !== "" && write.row && traceWrite(write, parseHead(write.key, reply)) === "written";
  return { status: isOwn ? "written" : "conflict" };
}

export function redisDriver(client: RedisClient, keyPrefix: string): Driver {
  const runScript = runnerFor(client);
  /** The collections whose server is known not to evict. On a cluster each may have another server. */
  const safeFromEviction = new Set<string>();

  async function run<T>(script: Script, collection: string, ...values: string[]): Promise<T> {
    const base = baseOf(keyPrefix, collection);
    try {
      return (await runScript(script, {
        keys: KEY_NAMES.map((name) => base + name),
        arguments: values,
      })) as T;
    } catch (error) {
      if (!/^MISMATCH |WRONGTYPE /.test(messageOf(error))) throw error;
      throw foreignDataError(
        `The Redis key space ${quote(base)} has lost one of its keys, or`,
        "Restore it, or give the engine another keyPrefix",
      );
    }
  }

  function runOn(collection: string): RunOnCollection {
    return (script, ...values) => run(script, collection, ...values);
  }

  async function read(collection: string, keys: readonly string[], maxBytes: number): Promise<Row[]> {
    const rows: Row[] = [];
    for (let next = 0; next < keys.length;) {
      const replies = await run<[string, string][]>(READ, collection, String(maxBytes), ...keys.slice(next));
      for (const [head, body] of replies) {
        const key = keys[next++] as string;
        if (head !== "") rows.push(Object.assign(parseHead(key, head), { body }));
      }
    }
    return rows;
  }

  async function sample(range: RowRange, size: number): Promise<KeySample> {
    const plan = planRange(range);
    const [total, ...members] = await run<[number, ...string[]]>(
      SAMPLE,
      range.collection,
      ...plan.bounds,
      String(size),
    );
    return { total, keys: members.map((member) => plan.positionOf(member).key) };
  }

  return {
    name: "Redis",
    limits: { batchRows: SCRIPT_ROWS, batchBytes: SCRIPT_BYTES },
    diagnose: (error) => diagnose(client, error),
    read: (collection, keys) => read(collection, keys, SCRIPT_BYTES),
    readHeads: (collection, keys) => read(collection, keys, 0),
    sample,
    count: async (range) => (await sample(range, 0)).total,
    checkComplete: (collection, options) =>
      checkComplete(runOn(collection), baseOf(keyPrefix, collection), options?.deep ?? false),

    setUp() {
      // The client reconnects after a broken connection, but with no listener it ends the process first.
      if (client.isReady !== false && client.listenerCount?.("error") === 0) client.on?.("error", ignore);
      return Promise.resolve();
    },

    async now() {
      // The same keys each time, so that on a cluster one server's clock times all leases.
      const [seconds, microseconds] = await run<[string, string]>(TIME, FORMAT_COLLECTION);
      return Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000);
    },

    async write(collection, writes) {
      if (!safeFromEviction.has(collection)) {
        await refuseEviction(runOn(collection));
        safeFromEviction.add(collection);
      }
      const outcomes: WriteOutcome[] = [];
      for (const part of chunk(writes, SCRIPT_ROWS, SCRIPT_CHANGES, changesOf)) {
        const bodies = part.map(({ row }) => row?.body ?? "");
        const replies = await run<(number | string)[]>(
          WRITE,
          collection,
          JSON.stringify(part.map(planOf)),
          ...bodies,
        );
        outcomes.push(...replies.map((reply, position) => outcomeOf(part[position] as RowWrite, reply)));
      }
      return outcomes;
    },

    async scan(scan) {
      const { collection, descending, limit, withRows, maxBytes } = scan;
      const plan = planRange(scan);
      const [set, min, max] = plan.bounds;
      const limits = [String(limit), String(withRows ? maxBytes : 0)];
      const values = descending ? [max, min, ...limits, "REV"] : [min, max, ...limits];
      const [found, ...texts] = await run<[number, ...string[]]>(SCAN, collection, set, ...values);
      const items = chunk(texts, withRows ? 3 : 1).map(([member = "", head, body = ""]): ScanItem => {
        const { value, key } = plan.positionOf(member);
        return {
          value,
          key,
          row: head === undefined ? undefined : Object.assign(parseHead(key, head), { body }),
        };
      });
      return { items, done: found < limit && items.length === found };
    },
  };
}
