import { DeleteItemCommand, PutItemCommand, UpdateItemCommand } from "@aws-sdk/client-dynamodb";
import { type AdoptedOutcome, excerpt, formatPath, UnstorableValueError } from "../../kit/adoption/index.js";
import { mapConcurrently, messageOf } from "../../kit/index.js";
import { isBusy, type SdkError, send } from "../client.js";
import { WRITES_AT_ONCE } from "../writes.js";
import { Placeholders } from "./expression.js";
import { tooLarge, type Write } from "./requests.js";
import { CONDITION_FAILED, type UserTable } from "./table.js";
import { type Attributes, toItem } from "./typed.js";

function outcomeOf(thrown: unknown): AdoptedOutcome {
  const error = thrown as SdkError;
  const message = messageOf(error);
  // The SDK repeats a request whose reply is lost, and the repeat may fail on the first one's work.
  const wasRepeated = error.$metadata?.attempts !== 1;
  if (error.name === CONDITION_FAILED) return { status: wasRepeated ? "unknown" : "conflict" };
  if (isBusy(error) && !wasRepeated) return { status: "busy", error };
  if (error.name !== "ValidationException") return { status: "failed", error };
  if (/item size.* exceeded/i.test(message)) return { status: "refused", error: tooLarge() };
  const problem = `DynamoDB refused it: ${excerpt(message)}`;
  return { status: "refused", error: new UnstorableValueError(formatPath([]), problem) };
}

async function writeItem(table: UserTable, write: Write): Promise<AdoptedOutcome> {
  const { client } = table;
  if ("update" in write) {
    const isStale =
      write.recheck !== undefined && JSON.stringify((await table.get([write.key]))[0]) !== write.recheck;
    if (isStale) return { status: "conflict" };
    return send(client, new UpdateItemCommand(write.update)).then(() => ({ status: "written" }), outcomeOf);
  }
  const outcome = await send(client, new PutItemCommand(write.put)).then(() => undefined, outcomeOf);
  const [rival] = outcome?.status === "conflict" && table.match ? await table.get([write.key]) : [];
  if (!rival || table.isDocument(rival)) return outcome ?? { status: "written" };
  const problem = "an item of another kind, which the option match leaves out, has it. Use another key.";
  return { status: "refused", error: new UnstorableValueError("the key", problem) };
}

/** One request for each item, since DynamoDB's bulk write takes no conditions. A failure stops those not yet sent. */
export function writeItems(table: UserTable, writes: readonly Write[]): Promise<AdoptedOutcome[]> {
  let failure: AdoptedOutcome | undefined;
  return mapConcurrently(writes, WRITES_AT_ONCE, async (write) => {
    if (failure) return failure;
    const outcome = await writeItem(table, write).catch(
      (error: unknown) => ({ status: "failed", error }) as const,
    );
    if (outcome.status === "failed") failure = outcome;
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
