import type { PutItemCommandInput, UpdateItemCommandInput } from "@aws-sdk/client-dynamodb";
import { formatPath, LimitError, type Revision, UnstorableValueError } from "../../kit/adoption/index.js";
import { quote } from "../../kit/index.js";
import { Placeholders } from "./expression.js";
import { describeKeyText, parseKey } from "./keys.js";
import type { UserTable } from "./table.js";
import { attributeOf, type Attributes, depthOf, isSame, leastSizeOf, toItem, type Typed } from "./typed.js";

/** A write that is ready to send. */
export type Write = { key: Attributes } & (
  | { put: PutItemCommandInput }
  /** `recheck` is the content that was read, where the condition has no room for all of it. */
  | { update: UpdateItemCommandInput; recheck: string | undefined }
);

const MAX_ITEM_BYTES = 400 * 1024;
const MAX_DEPTH = 32;
const MAX_EXPRESSION_BYTES = 4096;
/** With the ANDs between them, these stay within 300 operators. */
const MAX_CLAUSES = 150;
const AND = " AND ";
/** With placeholders of two digits, which is enough for any number of clauses that fits. */
const CLAUSE_BYTES = { equal: `#00 = :00${AND}`.length, absent: `attribute_not_exists(#00)${AND}`.length };

export function tooLarge(): LimitError {
  return new LimitError(
    "The item is larger than DynamoDB's 400 KB. Split it, or keep large values elsewhere.",
  );
}

export function prepareWrite(
  table: UserTable,
  { key, before, after }: Revision<Typed>,
): { write: Write; bytes: number } {
  const bytes = leastSizeOf(after);
  if (bytes > MAX_ITEM_BYTES) throw tooLarge();
  if (depthOf(after) > MAX_DEPTH + 1)
    throw new LimitError(`The item is nested more than DynamoDB's ${MAX_DEPTH} levels deep. Flatten it.`);
  const attributesOf = (typed: Typed): Attributes => (typed as { M: Attributes }).M;
  const write = before
    ? updateOf(table, attributesOf(before.typed), attributesOf(after), before.content)
    : putOf(table, key, attributesOf(after));
  return { write, bytes };
}

function putOf(table: UserTable, text: string, attributes: Attributes): Write {
  const { match, shape } = table;
  const key = parseKey(shape.keys, text);
  if (!key || table.isReserved(key)) {
    const rule = key
      ? "that prefix is for Stopover's own items"
      : `a key of this table is ${describeKeyText(shape.keys)}`;
    throw new UnstorableValueError("the key", `it is ${quote(text)}, but ${rule}. Use another.`);
  }
  let item = attributes;
  for (const [name, value] of [
    ...Object.entries(key),
    ...(match ? [[match.name, match.value] as const] : []),
  ]) {
    if (!isSame(attributeOf(item, name) ?? value, value)) {
      throw new UnstorableValueError(
        formatPath([name]),
        `the document's key and the option match make it ${JSON.stringify(value)}. Give it that value.`,
      );
    }
    item = { ...item, [name]: value };
  }
  const placeholders = new Placeholders();
  const ConditionExpression = `attribute_not_exists(${placeholders.name(shape.keys[0].name)})`;
  return {
    key,
    put: { TableName: table.table, Item: toItem(item), ConditionExpression, ...placeholders.toInput() },
  };
}

/** Sets and removes what changed, provided that the attributes are as they were read and the new ones absent. */
function updateOf(table: UserTable, before: Attributes, after: Attributes, content: string): Write {
  const key = table.keyOf(before);
  const names = Object.keys({ ...before, ...after }).filter((name) => !Object.hasOwn(key, name));
  const changed = names.filter((name) => !isSame(attributeOf(before, name), attributeOf(after, name)));
  // The partition key proves that the item exists. Numbers come next, since versions and counters are numbers.
  const required = new Set([
    table.shape.keys[0].name,
    ...(table.match ? [table.match.name] : []),
    ...changed,
  ]);
  const others = names.filter((name) => !required.has(name));
  const isNumber = (name: string): number => Number("N" in (attributeOf(before, name) as Typed));
  const wanted = [...required, ...others.sort((a, b) => isNumber(b) - isNumber(a))];

  const placeholders = new Placeholders();
  const clauses: string[] = [];
  let room = MAX_EXPRESSION_BYTES;
  for (const name of wanted.slice(0, MAX_CLAUSES)) {
    const was = attributeOf(before, name);
    if ((room -= was ? CLAUSE_BYTES.equal : CLAUSE_BYTES.absent) < 0) break;
    clauses.push(was ? placeholders.equals(name, was) : `attribute_not_exists(${placeholders.name(name)})`);
  }
  if (clauses.length < required.size) {
    throw new LimitError(
      `The write changes ${changed.length} attributes, more than one DynamoDB condition can guard. Change at most 130 at a time.`,
    );
  }

  const [sets, removals]: [string[], string[]] = [[], []];
  for (const name of changed) {
    const becomes = attributeOf(after, name);
    if (becomes) sets.push(placeholders.equals(name, becomes));
    else removals.push(placeholders.name(name));
  }
  const actions = Object.entries({ SET: sets, REMOVE: removals }).flatMap(([action, parts]) =>
    parts.length > 0 ? `${action} ${parts.join(", ")}` : [],
  );
  const update = {
    TableName: table.table,
    Key: toItem(key),
    UpdateExpression: actions.join(" ") || undefined,
    ConditionExpression: clauses.join(AND),
    ...placeholders.toInput(),
  };
  return { key, update, recheck: clauses.length < wanted.length ? content : undefined };
}
