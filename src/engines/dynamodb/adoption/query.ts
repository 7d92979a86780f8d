import { QueryCommand } from "@aws-sdk/client-dynamodb";
import {
  type AdoptedPage,
  type AdoptedScan,
  type Comparison,
  describeValue,
  InvalidArgumentError,
  isDate,
} from "../../kit/adoption/index.js";
import { ConfigError, quote } from "../../kit/index.js";
import { send } from "../client.js";
import { Placeholders } from "./expression.js";
import {
  compareTexts,
  isKeyPart,
  type KeyAttribute,
  keyTextOf,
  MAX_KEY_BYTES,
  scalarOf,
  textOf,
} from "./keys.js";
import { fromPosition, toPosition, toRow } from "./scan.js";
import type { UserTable } from "./table.js";
import { attributeOf, fromItem, isSame, toItem, type Typed } from "./typed.js";
import { typedValues } from "./values.js";

type Index = NonNullable<AdoptedScan["index"]>;

/** A comparison with the text of a value of the key's own type. */
interface Bound {
  operator: Comparison["operator"];
  text: string;
}

const NOTHING: AdoptedPage = { rows: [], next: null };

/** The partition key and then the sort keys of the global index of that name, which may be newer than this process. */
async function findIndex(table: UserTable, { name, field }: Index): Promise<KeyAttribute[]> {
  if (!table.shape.globalIndexes.has(name)) await table.describe();
  const { globalIndexes } = table.shape;
  const keys = globalIndexes.get(name);
  if (keys && keys.partition.length > 1) {
    const attributes = keys.partition.map((key) => quote(key.name)).join(", ");
    throw new ConfigError(
      `The global index ${quote(name)} of the DynamoDB table ${quote(table.table)} has a partition key of several attributes (${attributes}), and a model's index has one field. Use a global index whose partition key is ${quote(field)} alone.`,
    );
  }
  const all = keys ? [...keys.partition, ...keys.sort] : [];
  const [first, second] = all.map((key) => key.name);
  if (first === field || (second === field && first === table.match?.name)) return all;
  const others = [...globalIndexes.keys()].map((other) => quote(other)).join(", ") || "none";
  throw new ConfigError(
    keys
      ? `The global index ${quote(name)} of the DynamoDB table ${quote(table.table)} cannot serve the field ${quote(field)}. The field must be its partition key, or the first attribute of its sort key with the match attribute as the partition key.`
      : `The DynamoDB table ${quote(table.table)} has no global index ${quote(name)}; it has ${others}. Give the model's index the name of a global index on ${quote(field)}.`,
  );
}

/** `undefined` if nothing can match: as in other databases, a bound matches only values of its own type. */
function boundsOf({ name, comparisons }: Index, { type }: KeyAttribute): Bound[] | undefined {
  const bounds: Bound[] = [];
  for (const { operator, operand } of comparisons) {
    const isNumeric = typeof operand === "number" || typeof operand === "bigint";
    // An operand is not read back, so a whole number may be a number or a bigint whatever its size.
    const whole = isNumeric && Number.isInteger(Number(operand)) ? operand : undefined;
    const usual =
      whole === undefined ? operand : Number.isSafeInteger(Number(whole)) ? Number(whole) : BigInt(whole);
    const typed = typedValues.encode(isDate(usual) ? usual.toISOString() : usual, (problem) => {
      throw new InvalidArgumentError(
        `The index ${quote(name)} cannot be compared with ${describeValue(operand)}: ${problem}`,
      );
    });
    if (!(type in typed)) return undefined;
    bounds.push({ operator, text: textOf(typed) });
  }
  return bounds;
}

function holds(type: KeyAttribute["type"], value: string, { operator, text }: Bound): boolean {
  if (operator === "$begins") return value.startsWith(text);
  const order = compareTexts(type, value, text);
  return { $eq: order === 0, $gt: order > 0, $gte: order >= 0, $lt: order < 0, $lte: order <= 0 }[operator];
}

/** DynamoDB takes one condition on a sort key. It may let more through than the bounds do. */
function sortConditions(
  { name, type }: KeyAttribute,
  all: Bound[],
  placeholders: Placeholders,
): string[] | undefined {
  const bounds = all.filter(({ text }) => isKeyPart(type, text, MAX_KEY_BYTES[1]));
  const find = (...operators: string[]): string | undefined =>
    bounds.find(({ operator }) => operators.includes(operator))?.text;
  const [prefix, low, high] = [find("$begins"), find("$eq", "$gt", "$gte"), find("$eq", "$lt", "$lte")];
  const value = (text: string): string => placeholders.value(scalarOf(type, text));
  if (low !== undefined && high !== undefined) {
    if (compareTexts(type, low, high) > 0) return undefined;
    return [`${placeholders.name(name)} BETWEEN ${value(low)} AND ${value(high)}`];
  }
  if (prefix !== undefined) return [`begins_with(${placeholders.name(name)}, ${value(prefix)})`];
  if (low !== undefined) return [`${placeholders.name(name)} >= ${value(low)}`];
  return high === undefined ? [] : [`${placeholders.name(name)} <= ${value(high)}`];
}

function partitionOf(table: UserTable, index: Index, key: KeyAttribute, bounds: Bound[]): Typed | undefined {
  const wanted = bounds.find(({ operator }) => operator === "$eq");
  const value = key.name === index.field ? wanted && scalarOf(key.type, wanted.text) : table.match?.value;
  if (value)
    return key.type in value && isKeyPart(key.type, textOf(value), MAX_KEY_BYTES[0]) ? value : undefined;
  throw new InvalidArgumentError(
    `${quote(index.field)} is the partition key of the global index ${quote(index.name)}, so DynamoDB can look up only one value of it. Filter by equality.`,
  );
}

/** A global index lags and may lack attributes, so it only names the items, which are then read from the table. */
export async function queryIndex(table: UserTable, scan: AdoptedScan, index: Index): Promise<AdoptedPage> {
  const keys = await findIndex(table, index);
  const partitionKey = keys[0] as KeyAttribute;
  const field = keys.find(({ name }) => name === index.field) as KeyAttribute;
  const bounds = boundsOf(index, field);
  const partition = bounds && partitionOf(table, index, partitionKey, bounds);
  if (!partition) return NOTHING;
  const placeholders = new Placeholders();
  const conditions = field === partitionKey ? [] : sortConditions(field, bounds, placeholders);
  if (!conditions) return NOTHING;

  const { key } = fromPosition(scan.after);
  const { Items = [], LastEvaluatedKey } = await send(
    table.client,
    new QueryCommand({
      TableName: table.table,
      IndexName: index.name,
      KeyConditionExpression: [placeholders.equals(partitionKey.name, partition), ...conditions].join(
        " AND ",
      ),
      ScanIndexForward: !scan.descending,
      Limit: scan.limit,
      ExclusiveStartKey: key && toItem(key),
      ...placeholders.toInput(),
    }),
  );
  const entries = Items.map(fromItem).filter((entry) =>
    bounds.every((bound) => holds(field.type, textOf(attributeOf(entry, field.name) as Typed), bound)),
  );
  const byKey = new Map(entries.map((entry) => [keyTextOf(table.shape.keys, entry), entry]));
  const found = await table.get(Array.from(byKey.values(), (entry) => table.keyOf(entry)));
  const items = new Map(found.map((item) => [keyTextOf(table.shape.keys, item), item]));
  const rows = [...byKey].flatMap(([text, entry]) => {
    const item = items.get(text);
    if (!item || !table.isDocument(item)) return [];
    if (!isSame(attributeOf(item, field.name), attributeOf(entry, field.name))) return [];
    return { ...toRow(table, item), position: () => toPosition({ key: table.keyOf(entry, keys) }) };
  });
  return { rows, next: LastEvaluatedKey ? toPosition({ key: fromItem(LastEvaluatedKey) }) : null };
}
