import {
  type AdoptedPage,
  type AdoptedScan,
  type Comparison,
  describeValue,
  InvalidArgumentError,
  isDate,
} from "../../kit/adoption/index.js";
import { type KeySample, quote } from "../../kit/index.js";
import { Parameters, type Run } from "../client.js";
import { checkPolicies, incomplete } from "../completeness.js";
import type { Shape } from "./catalog.js";

const OPERATORS = { $eq: "=", $gt: ">", $gte: ">=", $lt: "<", $lte: "<=" };
/** A larger table is sampled by reading about this much of it. */
const SAMPLED_BYTES = 16 * 1024 * 1024;
/** No setting of a session changes the text of these. */
const PLAIN_KEYS = ["text", "character varying", "smallint", "integer", "bigint", "uuid"];

interface ScanRow {
  key: string;
  value: string | null;
  /** `null` past the byte limit. */
  content: string | null;
  /** Whether the key's text reads back as the key. */
  isExact?: string;
}

function operandText(index: string, operand: unknown): string {
  if (typeof operand === "bigint") return String(operand);
  const hasNul = typeof operand === "string" && operand.includes("\0");
  if (!hasNul && (typeof operand !== "object" || isDate(operand))) return JSON.stringify(operand);
  throw new InvalidArgumentError(
    `The index ${quote(index)} cannot be compared with ${describeValue(operand)}. Use a string without NUL, a number, a boolean or a date.`,
  );
}

/** As in MongoDB, a bound matches only values of its own type. */
function conditionOf(
  value: string,
  index: string,
  { operator, operand }: Comparison,
  parameters: Parameters,
): string {
  const other = parameters.bind(operandText(index, operand), "jsonb");
  if (operator === "$eq") return `${value} = ${other}`;
  const holds =
    operator === "$begins"
      ? `starts_with(${value} #>> '{}', ${other} #>> '{}')`
      : `${value} ${OPERATORS[operator]} ${other}`;
  return `jsonb_typeof(${value}) = jsonb_typeof(${other}) AND ${holds}`;
}

/** One statement, along the key's index. A row whose column is NULL has the empty content. */
export async function scanRows(run: Run, shape: Shape, scan: AdoptedScan): Promise<AdoptedPage> {
  const { index, range, after, current } = scan;
  const parameters = new Parameters();
  const [key, column] = [`t.${shape.key}`, `t.${shape.column}`];
  const keyOf = (text: unknown): string => `${parameters.bind(text, "text")}::${shape.keyType}`;
  const compareKey = (operator: string, text: unknown): string =>
    `${key} ${shape.keyOperator(operator)} ${keyOf(text)}`;
  // The same expression as in an index on (data -> 'field').
  const value = index ? `(${column}::jsonb -> ${parameters.bind(index.field, "text")})` : "NULL::jsonb";
  // IS NOT NULL would leave out a composite key with one NULL in it.
  const conditions = [`${key} IS DISTINCT FROM NULL`, shape.match.condition(parameters)];
  if (index) {
    conditions.push(`${value} <> 'null'`);
    for (const comparison of index.comparisons)
      conditions.push(conditionOf(value, index.name, comparison, parameters));
  }
  if (range?.lower !== undefined) conditions.push(compareKey(">=", range.lower));
  if (range?.upper !== undefined) conditions.push(compareKey("<", range.upper));
  if (after !== undefined) {
    const [lastKey, lastValue] = JSON.parse(after) as unknown[];
    const beyond = scan.descending ? "<" : ">";
    const last = index && parameters.bind(lastValue, "jsonb");
    if (!last) conditions.push(compareKey(beyond, lastKey));
    else if (shape.keyOperator(beyond) === beyond)
      conditions.push(`(${value}, ${key}) ${beyond} (${last}, ${keyOf(lastKey)})`);
    // A row comparison has one operator for both parts.
    else
      conditions.push(
        `${value} ${beyond}= ${last} AND (${value} <> ${last} OR ${compareKey(beyond, lastKey)})`,
      );
  }
  let content = `coalesce(${column}::text, '')`;
  // The operators of json fail on a document that holds \u0000.
  if (current && shape.columnType === "jsonb" && !current.field.includes("\0")) {
    const stub = parameters.bind(JSON.stringify({ [current.field]: current.version }), "text");
    content = `CASE WHEN ${column} @> ${stub}::jsonb THEN ${stub} ELSE ${content} END`;
  }
  const direction = scan.descending ? "DESC" : "ASC";
  const order = (index ? ["value", "key"] : ["key"]).map((name) => `page.${name} ${direction}`).join(", ");
  const isExact = PLAIN_KEYS.includes(shape.keyType)
    ? ""
    : `(page.key::text::${shape.keyType} ${shape.keyOperator("=")} page.key)::text AS "isExact",`;
  const found = await run<ScanRow>({
    text: `SELECT page.key::text AS key, page.value::text AS value, ${isExact}
        CASE WHEN sum(octet_length(content)) OVER (ORDER BY ${order} ROWS UNBOUNDED PRECEDING) - octet_length(content)
          < ${parameters.bind(scan.maxBytes, "bigint")} THEN content END AS content
      FROM (SELECT ${key} AS key, ${value} AS value, ${content} AS content FROM ${shape.table} t
        WHERE ${conditions.join(" AND ")} ORDER BY ${index ? `2 ${direction}, ` : ""}1 ${direction}
        LIMIT ${parameters.bind(scan.limit, "bigint")}) page ORDER BY ${order}`,
    values: parameters.values,
  });
  // A backfill's cursor must not pass rows that a new policy hides.
  if (current) await checkPolicies(run, shape);
  // The next request would start from another key, and so skip rows or never end.
  if (found.some((row) => row.isExact === "false")) {
    throw incomplete(
      shape.name,
      "this session prints some keys as text that reads back as another value. Set extra_float_digits to 1 and DateStyle to ISO for this role.",
    );
  }
  const rows = found.flatMap((row) =>
    row.content === null
      ? []
      : { key: row.key, content: row.content, position: () => JSON.stringify([row.key, row.value]) },
  );
  const isLast = found.length < scan.limit && rows.length === found.length;
  return { rows, next: isLast ? null : (rows.at(-1)?.position() ?? null) };
}

export async function sampleKeys(run: Run, { table, key, match }: Shape, size: number): Promise<KeySample> {
  const [{ bytes } = { bytes: "0" }] = await run<{ bytes: string }>({
    text: `SELECT coalesce((SELECT sum(pg_relation_size(relid)) FROM pg_partition_tree($1::regclass)),
      pg_relation_size($1::regclass))::text AS bytes`,
    values: [table],
  });
  const share = Math.min(1, SAMPLED_BYTES / Number(bytes));
  const parameters = new Parameters();
  const parts = await run<{ key: string; total: string }>({
    text: `SELECT (array_agg(key::text ORDER BY key))[1] AS key, count(*)::text AS total
      FROM (SELECT t.${key} AS key, ntile(${parameters.bind(size, "int")}) OVER (ORDER BY t.${key}) AS part
        FROM ${table} t TABLESAMPLE SYSTEM (${parameters.bind(100 * share, "real")})
        WHERE t.${key} IS DISTINCT FROM NULL AND ${match.condition(parameters)}) sampled GROUP BY part ORDER BY part`,
    values: parameters.values,
  });
  const sampled = parts.reduce((total, part) => total + Number(part.total), 0);
  return { keys: parts.map((part) => part.key), total: Math.round(sampled / share) };
}
