import {
  comparePositions,
  ignore,
  mapConcurrently,
  type Position,
  positionText,
  type Row,
  type Scan,
  scanConfirmed,
  type ScanItem,
  type ScanResult,
  scanShards,
  singleValueOf,
  successor,
} from "../kit/index.js";
import { CONCURRENCY } from "./client.js";
import type { Collection } from "./collection.js";
import { fateOf, orderingOf, type RowState, type StoredPointer, timeOf } from "./pointers.js";

/** A pending entry of this age is taken for a crashed writer's. If its writer lives after all, it starts over. */
const ABANDONED_AFTER_MS = 5 * 60_000;
const MAX_LEADS = 1000;
/** Bodies read at once while nothing is known of their size. */
const FIRST_WAVE = 4;

/** A position, with the entries that point there. */
interface Lead extends Position {
  entries: StoredPointer[];
}

type States = Map<string, (RowState & { row?: Row }) | undefined>;

export async function scanRows(collection: Collection, scan: Scan): Promise<ScanResult> {
  if (scan.order.by !== "stamp" || singleValueOf(scan)) return scanOrdering(collection, scan);
  for (const stamp of await collection.stamps.list()) {
    const [start, end] = [
      { value: stamp, key: "" },
      { value: successor(stamp), key: "" },
    ];
    const lower = scan.lower && comparePositions(scan.lower, start) > 0 ? scan.lower : start;
    const upper = scan.upper && comparePositions(scan.upper, end) < 0 ? scan.upper : end;
    if (comparePositions(lower, upper) >= 0) continue;
    const part = { ...scan, lower, upper };
    const { items, hadEntries } = await scanOrdering(collection, part);
    if (items.length > 0) return { items, done: false };
    if (hadEntries || lower !== start || upper !== end) continue;
    const isDrained = async (): Promise<boolean> => (await findLeads(collection, part)).items.length === 0;
    await collection.stamps.retire(stamp, isDrained).catch(ignore);
  }
  return { items: [], done: true };
}

/** Scans the shards of one ordering, and keeps what the rows confirm. */
async function scanOrdering(
  collection: Collection,
  scan: Scan,
): Promise<ScanResult & { hadEntries: boolean }> {
  const name = orderingOf(scan.order, scan.lower?.value ?? "");
  const compare = (a: Position, b: Position): number => (scan.descending ? -1 : 1) * comparePositions(a, b);
  let rounds = 0;
  let isExhausted = false;
  let hadEntries = false;

  const find = async (rest: Scan): Promise<ScanResult> => {
    // Another round means that nothing held, so look further each time.
    const limit = Math.max(scan.limit, Math.min(scan.limit * 4 ** rounds++, MAX_LEADS));
    const found = await findLeads(collection, { ...rest, limit });
    isExhausted = found.done;
    hadEntries ||= found.items.length > 0;
    return found;
  };

  const confirm = async (positions: ScanItem[]): Promise<{ items: ScanItem[]; consumed: number }> => {
    const keys = positions.map(({ key }) => key);
    const { states, consumed } = scan.withRows
      ? await readWithin(collection, keys, scan.maxBytes)
      : { states: (await collection.rows.states(keys)) as States, consumed: keys.length };
    const leads = positions.slice(0, consumed) as Lead[];
    await heal(collection, leads, states).catch(ignore);
    // A row counts where it is now, so one that has just moved within the stretch that was read is not missed.
    const end = isExhausted && consumed === keys.length ? undefined : leads.at(-1);
    const items = [...states].flatMap(([key, state]) => {
      const entry = state?.pointers.find((pointer) => pointer.kind === "entry" && pointer.name === name);
      if (!entry || !isWithin(scan, entry) || (end && compare(entry, end) > 0)) return [];
      return [{ value: entry.value, key, row: state?.row }];
    });
    return { items: items.sort(compare), consumed };
  };

  const { items, done } = await scanConfirmed(scan, find, confirm);
  return { items: items.slice(0, scan.limit), done: done && items.length <= scan.limit, hadEntries };
}

function isWithin({ lower, upper }: Scan, position: Position): boolean {
  return (
    (!lower || comparePositions(position, lower) >= 0) && (!upper || comparePositions(position, upper) < 0)
  );
}

function findLeads({ entries }: Collection, scan: Scan): Promise<ScanResult> {
  return scanShards(scan, entries.shards, async (shard, part) => {
    const found = await entries.read(shard, part, part.limit, part.descending);
    const leads = new Map<string, Lead>();
    for (const entry of found) {
      const lead = leads.get(positionText(entry)) ?? { value: entry.value, key: entry.key, entries: [] };
      lead.entries.push(entry);
      leads.set(positionText(entry), lead);
    }
    return { items: [...leads.values()], done: found.length < part.limit };
  });
}

/** Reads the first rows, in waves that are sized by the largest body so far, until they fill `maxBytes`. */
async function readWithin(
  { rows }: Collection,
  keys: string[],
  maxBytes: number,
): Promise<{ states: States; consumed: number }> {
  const states: States = new Map();
  let [consumed, bytes, largest] = [0, 0, 0];
  do {
    const size = largest ? Math.min(CONCURRENCY, Math.ceil((maxBytes - bytes) / largest)) : FIRST_WAVE;
    const wave = keys.slice(consumed, consumed + size);
    await mapConcurrently(wave, size, async (key) => {
      const state = await rows.read(key);
      const length = state?.row?.body.length ?? 0;
      states.set(key, state);
      bytes += length;
      largest = Math.max(largest, length);
    });
    consumed += wave.length;
  } while (consumed < keys.length && bytes < maxBytes);
  return { states, consumed };
}

/** Removes dead entries, and fences off the writers of abandoned ones so that these are dead next time. */
async function heal({ rows, entries }: Collection, leads: Lead[], states: States): Promise<void> {
  const dead: StoredPointer[] = [];
  const abandoned = new Map<string, RowState>();
  for (const entry of leads.flatMap((lead) => lead.entries)) {
    const state = states.get(entry.key);
    const fate = fateOf(entry, state);
    if (fate === "dead") dead.push(entry);
    else if (state && fate === "pending" && Date.now() - timeOf(entry.id) > ABANDONED_AFTER_MS) {
      abandoned.set(entry.key, state);
    }
  }
  await entries.remove(dead);
  await mapConcurrently([...abandoned], CONCURRENCY, ([key, state]) => rows.fence(key, state));
}
