import { InvalidArgumentError } from "../../../errors.js";
import { describeValue, quote } from "../../../support/text.js";
import { isBytes, isDate, isPlainObject, toIndexText } from "../../../support/values.js";
import type { EngineQueryParams, EngineQueryResult } from "../../contract.js";
import { planQuery } from "../../filter.js";
import type { AdoptedScan, Comparison, ScannedRow } from "./adapter.js";
import { fromCursor, toCursor } from "./cursors.js";
import type { AdoptedTable } from "./table.js";

function isOperand(operand: unknown): boolean {
  if (typeof operand === "number") return Number.isFinite(operand);
  if (typeof operand === "string") return operand.isWellFormed();
  if (toIndexText(operand) !== undefined) return true;
  if (typeof operand !== "object" || operand === null || isDate(operand)) return false;
  return !isPlainObject(operand) && !Array.isArray(operand);
}

/** The filter with text for every operand, so that its form is checked as on any other collection. */
function outlineOf(filter: unknown): EngineQueryParams["filter"] {
  const outline = (operand: unknown): unknown => (isOperand(operand) ? "" : operand);
  if (!isPlainObject(filter)) return filter as undefined;
  if (!isPlainObject(filter.value)) return { ...filter, value: outline(filter.value) as string };
  const conditions = Object.entries(filter.value).map(([operator, operand]): [string, unknown] => [
    operator,
    Array.isArray(operand) ? operand.map(outline) : outline(operand),
  ]);
  return { ...filter, value: Object.fromEntries(conditions) };
}

function indexOf({ index: name, field, filter }: EngineQueryParams): AdoptedScan["index"] {
  if (name === undefined) return undefined;
  if (field === undefined) {
    throw new InvalidArgumentError(
      `A query of the index ${quote(name)} of an adopted collection must name its field. Query through the store.`,
    );
  }
  const condition: unknown = filter ? filter.value : {};
  const given = Object.entries(isPlainObject(condition) ? condition : { $eq: condition });
  const comparisons = given.flatMap(([operator, operand]): Comparison[] => {
    if (operand === undefined) return [];
    if (operator !== "$between") return [{ operator: operator as Comparison["operator"], operand }];
    const [low, high] = operand as unknown[];
    return [
      { operator: "$gte", operand: low },
      { operator: "$lte", operand: high },
    ];
  });
  for (const { operator, operand } of comparisons) {
    if (isOperand(operand) && (operator !== "$begins" || typeof operand === "string")) continue;
    throw new InvalidArgumentError(
      `${operator} on the index ${quote(name)} cannot take ${describeValue(operand)}. Use a value of the field's own type.`,
    );
  }
  return { name, field, comparisons };
}

function identifyComparison({ operator, operand }: Comparison): string {
  const text = isBytes(operand) ? operand.join() : (toIndexText(operand) ?? JSON.stringify(operand));
  return `${operator} ${typeof operand === "object" ? describeValue(operand) : typeof operand} ${text}`;
}

export async function runQuery(table: AdoptedTable, params: EngineQueryParams): Promise<EngineQueryResult> {
  const { descending, limit } = planQuery({ ...params, filter: outlineOf(params.filter) });
  const index = indexOf(params);
  const comparisons = index?.comparisons.map(identifyComparison).sort();
  const identity = [table.collection, "adopted", index?.name, index?.field, comparisons, descending];
  let after = fromCursor(identity, params.cursor);
  if (limit === 0) return { documents: [], cursor: null };

  // One row more than asked tells whether this is the last page.
  const found: ScannedRow[] = [];
  do {
    const { rows, next } = await table.scan({ index, descending, after, limit: limit + 1 - found.length });
    found.push(...rows);
    after = next ?? undefined;
  } while (after !== undefined && found.length <= limit);
  const last = found.length > limit ? found[limit - 1] : undefined;
  const rows = found.slice(0, limit);
  // Between two requests a document can move along an index and be met again.
  const distinct = index ? [...new Map(rows.map((row) => [row.key, row])).values()] : rows;
  return {
    documents: distinct.map((row) => table.toDocument(row)),
    cursor: toCursor(identity, last?.position() ?? null),
  };
}
