import type { EngineQueryParams, EngineQueryResult } from "../contract.js";
import { planQuery } from "../filter.js";
import type { Connection } from "./connection.js";
import { decodeCursor, encodeCursor } from "./cursors.js";
import type { Position, Row, RowRange, ScanItem } from "./driver.js";
import { rangeAfter } from "./positions.js";
import { toDocument } from "./rows.js";

function startOf(value: string | undefined): Position | undefined {
  return value === undefined ? undefined : { value, key: "" };
}

export async function runQuery(
  connection: Connection,
  collection: string,
  params: EngineQueryParams,
): Promise<EngineQueryResult> {
  const { index, values, descending, limit } = planQuery(params);
  const identity = [collection, index, values.lower, values.upper, descending];
  let range: RowRange = {
    collection,
    order: index === undefined ? { by: "key" } : { by: "index", name: index },
    lower: startOf(values.lower),
    upper: startOf(values.upper),
  };
  const cursor = params.cursor ?? null;
  if (cursor !== null) range = rangeAfter(range, decodeCursor(identity, cursor), descending);
  if (limit === 0) return { documents: [], cursor: null };

  // One row more than asked tells whether this is the last page.
  const found: ScanItem[] = [];
  for await (const items of connection.scanAll({
    ...range,
    descending,
    limit: limit + 1,
    withRows: true,
    isQuery: true,
  })) {
    found.push(...items);
  }
  const last = found.length > limit ? found[limit - 1] : undefined;
  // Between two requests a document can move along the index and be met again.
  const items = new Map(found.slice(0, limit).map((item) => [item.key, item]));
  return {
    documents: Array.from(items.values(), ({ row, doc }) => toDocument(row as Row, doc)),
    cursor: last ? encodeCursor(identity, last) : null,
  };
}
