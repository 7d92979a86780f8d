import {
  type Put,
  PutItemCommand,
  type TransactWriteItem,
  TransactWriteItemsCommand,
} from "@aws-sdk/client-dynamodb";
import {
  backOff,
  type IndexEntry,
  isSampled,
  mapConcurrently,
  messageOf,
  type RowWrite,
  type WriteOutcome,
} from "../kit/index.js";
import { type DynamoDbClient, isBusy, type SdkError, send } from "./client.js";
import { ATTRIBUTES, type Item, type Layout } from "./layout.js";

/** Half of the SDK's default 50 sockets, so that a batch leaves some for other calls. */
export const WRITES_AT_ONCE = 25;
const MAX_BUSY_ATTEMPTS = 8;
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
): Promise<WriteOutcome> {
  // Half the price of a transaction.
  const lonePut = actions.length === 1 ? actions[0]?.Put : undefined;
  let mayHaveLanded = false;
  for (let attempt = 1; ; attempt++) {
    try {
      if (lonePut) await send(client, new PutItemCommand(lonePut));
      else await send(client, new TransactWriteItemsCommand({ TransactItems: actions }));
      return { status: "written" };
    } catch (thrown) {
      const error = thrown as SdkError;
      // The SDK repeats a request whose reply is lost, and the repeat may fail on the first one's work.
      mayHaveLanded ||= error.$metadata?.attempts !== 1;
      const refusal = refusalOf(error, write);
      if (refusal) return refusal.status === "conflict" && mayHaveLanded ? { status: "unknown" } : refusal;
      if (!isBusy(error) || attempt === MAX_BUSY_ATTEMPTS) return { status: "failed", error };
      await backOff(attempt, 10, 500);
    }
  }
}

/** One request for each row, since DynamoDB's bulk write takes no conditions. A failure stops those not yet sent. */
export function writeRows(
  client: DynamoDbClient,
  layout: Layout,
  collection: string,
  writes: readonly RowWrite[],
): Promise<WriteOutcome[]> {
  let failure: WriteOutcome | undefined;
  return mapConcurrently(writes, WRITES_AT_ONCE, async (write) => {
    const outcome = failure ?? (await writeRow(client, write, actionsOf(layout, collection, write)));
    if (outcome.status === "failed") failure = outcome;
    return outcome;
  });
}
