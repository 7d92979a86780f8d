import {
  type Put,
  PutItemCommand,
  type TransactWriteItem,
  TransactWriteItemsCommand,
} from "@aws-sdk/client-dynamodb";
import { type IndexEntry, isSampled, messageOf, type RowWrite, type WriteOutcome } from "../kit/index.js";
import type { DynamoDbClient, SdkError } from "./client.js";
import { ATTRIBUTES, type Item, type Layout } from "./layout.js";
import type { Pace } from "./pace.js";
import { sendWrite, type WriteCommand } from "./write-request.js";

const CONDITION_FAILED = "ConditionalCheckFailed";

type Condition = Pick<Put, "ConditionExpression" | "ExpressionAttributeNames" | "ExpressionAttributeValues">;

function without(entries: readonly IndexEntry[], others: readonly IndexEntry[]): IndexEntry[] {
  return entries.filter(
    ({ name, value }) => !others.some((other) => other.name === name && other.value === value),
  );
}

/** The row's action, then those of its new claims, then the rest: at most 69 of a transaction's 100. */
function actionsOf(layout: Layout, collection: string, write: RowWrite): TransactWriteItem[] {
  const { key, expected, row, entries, claims } = write;
  const TableName = layout.table;
  const put = (Item: Item, condition?: Condition): TransactWriteItem => ({
    Put: { TableName, Item, ...condition },
  });
  const remove = (Key: Item, condition?: Condition): TransactWriteItem => ({
    Delete: { TableName, Key, ...condition },
  });
  const absent: Condition = {
    ConditionExpression: "attribute_not_exists(#hash)",
    ExpressionAttributeNames: { "#hash": layout.hashKey },
  };
  const asExpected: Condition = expected
    ? {
        ConditionExpression: "#token = :token",
        ExpressionAttributeNames: { "#token": ATTRIBUTES.token },
        ExpressionAttributeValues: { ":token": { S: expected.token } },
      }
    : absent;

  const stampKeys = (value: string | undefined): Item[] => {
    if (value === undefined || expected?.stamp === row?.stamp) return [];
    const entry = layout.stampKey(collection, { value, key });
    return isSampled(key) ? [entry, layout.sampleKey(collection, { value, key })] : [entry];
  };
  // An entry that keeps its value moves too, when its index becomes unique or stops being so.
  const added = [...without(entries.added, claims.added), ...without(claims.removed, entries.removed)];
  const removed = [...without(entries.removed, claims.removed), ...without(claims.added, entries.added)];
  const plainKey = (entry: IndexEntry): Item => layout.plainEntryKey(collection, entry, key);
  const claimKey = (claim: IndexEntry): Item => layout.claimKey(collection, claim);

  return [
    row
      ? put(layout.toItem(collection, row), asExpected)
      : remove(layout.rowKey(collection, key), asExpected),
    ...claims.added.map((claim) => put({ ...claimKey(claim), [ATTRIBUTES.owner]: { S: key } }, absent)),
    ...[...added.map(plainKey), ...stampKeys(row?.stamp)].map((item) => put(item)),
    ...[...claims.removed.map(claimKey), ...removed.map(plainKey), ...stampKeys(expected?.stamp)].map(
      (item) => remove(item),
    ),
  ];
}

function refusalOf(error: SdkError, { claims }: RowWrite): WriteOutcome | undefined {
  const reasons = error.CancellationReasons ?? [];
  const [ofRow, ...ofOthers] = reasons.map(({ Code }) => Code);
  if (error.name === `${CONDITION_FAILED}Exception` || ofRow === CONDITION_FAILED)
    return { status: "conflict" };
  const claim = claims.added[ofOthers.indexOf(CONDITION_FAILED)];
  // A stale token comes before a taken value, so the row's own condition must have been checked.
  if (claim && ofRow === "None") return { status: "duplicate", claim };
  const messages = [messageOf(error), ...reasons.map(({ Message }) => Message)];
  return /item size.* exceeded/i.test(messages.join()) ? { status: "too_large", error } : undefined;
}

async function writeRow(
  client: DynamoDbClient,
  write: RowWrite,
  actions: TransactWriteItem[],
  onThrottle: () => void,
): Promise<WriteOutcome> {
  // Half the price of a transaction.
  const lonePut = actions.length === 1 ? actions[0]?.Put : undefined;
  const makeCommand = (): WriteCommand =>
    lonePut ? new PutItemCommand(lonePut) : new TransactWriteItemsCommand({ TransactItems: actions });
  const reply = await sendWrite(client, makeCommand, onThrottle);
  if (reply.status !== "refused") return reply;
  return refusalOf(reply.error, write) ?? { status: "failed", error: reply.error, unapplied: true };
}

/** One request for each row, since DynamoDB's bulk write takes no conditions. A failure stops those not yet sent. */
export function writeRows(
  client: DynamoDbClient,
  layout: Layout,
  pace: Pace,
  collection: string,
  writes: readonly RowWrite[],
): Promise<WriteOutcome[]> {
  let unsent: WriteOutcome | undefined;
  return pace.map(writes, async (write, onThrottle) => {
    if (unsent) return unsent;
    const outcome = await writeRow(client, write, actionsOf(layout, collection, write), onThrottle);
    if (outcome.status === "failed") unsent = { ...outcome, unapplied: true };
    return outcome;
  });
}
