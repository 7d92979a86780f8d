import { ScanCommand } from "@aws-sdk/client-dynamodb";
import {
  type AdoptedPage,
  type AdoptedRow,
  type AdoptedScan,
  InvalidArgumentError,
} from "../../kit/adoption/index.js";
import type { KeySample } from "../../kit/index.js";
import { send } from "../client.js";
import { Placeholders } from "./expression.js";
import { keyTextOf } from "./keys.js";
import type { UserTable } from "./table.js";
import { type Attributes, fromItem, toItem } from "./typed.js";

// A range is a run of the segments of one parallel scan, and its bounds read "<segment>/<number of segments>".

/** Each segment costs a request even when it is empty, so only a large table has many. */
const SEGMENTS = { few: 64, many: 1024, manyFromItems: 1_000_000 };
/** Where most items may be of other kinds, a short query looks this far ahead. */
const MIN_FILTERED_LIMIT = 100;

interface Position {
  segment?: number;
  key?: Attributes;
}

export function toPosition(position: Position): string {
  return JSON.stringify(position);
}

export function fromPosition(text = "{}"): Position {
  try {
    const { segment, key } = JSON.parse(text) as Position;
    return { segment, key };
  } catch {
    throw new InvalidArgumentError("The cursor is damaged. Start the query again without it.");
  }
}

export function toRow({ shape }: UserTable, item: Attributes): AdoptedRow {
  return { key: keyTextOf(shape.keys, item), content: JSON.stringify(item) };
}

export async function sampleSegments(table: UserTable, size: number): Promise<KeySample> {
  await table.describe();
  const total = table.shape.itemCount;
  const length = Math.min(size, total < SEGMENTS.manyFromItems ? SEGMENTS.few : SEGMENTS.many);
  return { keys: Array.from({ length }, (_, segment) => `${segment}/${length}`), total };
}

function segmentsOf({ lower, upper }: AdoptedScan["range"] = {}): {
  first: number;
  end: number;
  total: number;
} {
  const [from, to] = [lower, upper].map((bound) => bound?.split("/").map(Number));
  const total = (from ?? to)?.[1] ?? 1;
  return { first: from?.[0] ?? 0, end: to?.[0] ?? total, total };
}

/** One request. A table has no order, so `descending` changes nothing. */
export async function scanTable(table: UserTable, scan: AdoptedScan): Promise<AdoptedPage> {
  const { match } = table;
  const { current, limit } = scan;
  const { first, end, total } = segmentsOf(scan.range);
  const { segment = first, key } = fromPosition(scan.after);
  if (segment >= end) return { rows: [], next: null };

  const placeholders = new Placeholders();
  const filters = match ? [placeholders.equals(match.name, match.value)] : [];
  if (current) filters.push(`NOT ${placeholders.equals(current.field, { N: String(current.version) })}`);
  const { Items = [], LastEvaluatedKey } = await send(
    table.client,
    new ScanCommand({
      TableName: table.table,
      ConsistentRead: true,
      Limit: match && !current ? Math.max(limit, MIN_FILTERED_LIMIT) : limit,
      ExclusiveStartKey: key && toItem(key),
      ...(total > 1 && { Segment: segment, TotalSegments: total }),
      FilterExpression: filters.join(" AND ") || undefined,
      ...placeholders.toInput(),
    }),
  );
  const found = Items.map(fromItem).filter((item) => table.isDocument(item));
  const rows = found.slice(0, limit).map((item) => ({
    ...toRow(table, item),
    position: () => toPosition({ segment, key: table.keyOf(item) }),
  }));
  if (found.length > limit) return { rows, next: rows.at(-1)?.position() ?? null };
  if (LastEvaluatedKey) return { rows, next: toPosition({ segment, key: fromItem(LastEvaluatedKey) }) };
  return { rows, next: segment + 1 < end ? toPosition({ segment: segment + 1 }) : null };
}
