import { DeleteItemCommand, PutItemCommand, UpdateItemCommand } from "@aws-sdk/client-dynamodb";
import { type AdoptedOutcome, excerpt, formatPath, UnstorableValueError } from "../../kit/adoption/index.js";
import { mapConcurrently, messageOf } from "../../kit/index.js";
import { isBusy, isTransient, type SdkError, send } from "../client.js";
import { WRITES_AT_ONCE } from "../pace.js";
import { type Reply, sendWrite, type WriteCommand } from "../write-request.js";
import { Placeholders } from "./expression.js";
import { tooLarge, type Write } from "./requests.js";
import { CONDITION_FAILED, type UserTable } from "./table.js";
import { type Attributes, toItem } from "./typed.js";

function outcomeOf(reply: Reply): AdoptedOutcome {
  if (reply.status !== "refused") return reply;
  const { error } = reply;
  const message = messageOf(error);
  if (error.name === CONDITION_FAILED) return { status: "conflict" };
  if (isBusy(error)) return { status: "busy", error };
  if (error.name !== "ValidationException") return { status: "failed", error };
  if (/item size.* exceeded/i.test(message)) return { status: "refused", error: tooLarge() };
  const problem = `DynamoDB refused it: ${excerpt(message)}`;
  return { status: "refused", error: new UnstorableValueError(formatPath([]), problem) };
}

/** For a write that was not sent because of this error. */
function heldBack(error: unknown): AdoptedOutcome {
  return { status: isTransient(error as SdkError) ? "busy" : "failed", error };
}

/** Only its reads can reject. */
async function writeItem(table: UserTable, write: Write, onThrottle: () => void): Promise<AdoptedOutcome> {
  const deliver = (makeCommand: () => WriteCommand): Promise<AdoptedOutcome> =>
    sendWrite(table.client, makeCommand, onThrottle).then(outcomeOf);
  if ("update" in write) {
    const isStale =
      write.recheck !== undefined && JSON.stringify((await table.get([write.key]))[0]) !== write.recheck;
    if (isStale) return { status: "conflict" };
    return deliver(() => new UpdateItemCommand(write.update));
  }
  const outcome = await deliver(() => new PutItemCommand(write.put));
  const [rival] = outcome.status === "conflict" && table.match ? await table.get([write.key]) : [];
  if (!rival || table.isDocument(rival)) return outcome;
  const problem = "an item of another kind, which the option match leaves out, has it. Use another key.";
  return { status: "refused", error: new UnstorableValueError("the key", problem) };
}

/** One request for each item, since DynamoDB's bulk write takes no conditions. A failure stops those not yet sent. */
export function writeItems(table: UserTable, writes: readonly Write[]): Promise<AdoptedOutcome[]> {
  let unsent: AdoptedOutcome | undefined;
  return table.pace.map(writes, async (write, onThrottle) => {
    if (unsent) return unsent;
    const outcome = await writeItem(table, write, onThrottle).catch(heldBack);
    if (outcome.status === "failed" || outcome.status === "busy") unsent = heldBack(outcome.error);
    return outcome;
  });
}

/** An item of another kind stays. */
export async function deleteItems(table: UserTable, keys: Attributes[]): Promise<void> {
  const { match } = table;
  await mapConcurrently(keys, WRITES_AT_ONCE, async (key) => {
    const placeholders = new Placeholders();
    const command = new DeleteItemCommand({
      TableName: table.table,
      Key: toItem(key),
      ConditionExpression: match && placeholders.equals(match.name, match.value),
      ...placeholders.toInput(),
    });
    await send(table.client, command).catch((error: unknown) => {
      if ((error as SdkError).name !== CONDITION_FAILED) throw error;
    });
  });
}
