import { CreateTableCommand, DescribeTableCommand, type TableDescription } from "@aws-sdk/client-dynamodb";
import { assertEngineOptions, backOff, ConfigError, explain, quote, UnavailableError } from "../kit/index.js";
import {
  CLIENT_OPTION,
  diagnose,
  type DynamoDbClient,
  type SdkError,
  send,
  wrongKeysMessage,
} from "./client.js";
import { type DynamoDbTableOptions, Layout, TABLE_OPTIONS } from "./layout.js";

/** Options of `createDynamoDbTable`. */
export interface CreateDynamoDbTableOptions extends DynamoDbTableOptions {
  client: DynamoDbClient;
}

const MAX_WAIT_MS = 300_000;

function unless(name: string): (error: SdkError) => undefined {
  return (error) => {
    if (error.name !== name) throw error as Error;
  };
}

function hasKeys({ KeySchema = [], AttributeDefinitions = [] }: TableDescription, layout: Layout): boolean {
  const has = (name: string, type: string): boolean =>
    KeySchema.some((key) => key.AttributeName === name && key.KeyType === type) &&
    AttributeDefinitions.some((each) => each.AttributeName === name && each.AttributeType === "S");
  return has(layout.hashKey, "HASH") && has(layout.sortKey, "RANGE");
}

async function createAndWait(client: DynamoDbClient, layout: Layout): Promise<TableDescription | undefined> {
  const { table: TableName, hashKey, sortKey } = layout;
  const create = new CreateTableCommand({
    TableName,
    BillingMode: "PAY_PER_REQUEST",
    AttributeDefinitions: [hashKey, sortKey].map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
    KeySchema: [
      { AttributeName: hashKey, KeyType: "HASH" },
      { AttributeName: sortKey, KeyType: "RANGE" },
    ],
  });
  const deadline = Date.now() + MAX_WAIT_MS;
  for (let attempt = 0; Date.now() < deadline; attempt++) {
    const describe = new DescribeTableCommand({ TableName });
    const table = (await send(client, describe).catch(unless("ResourceNotFoundException")))?.Table;
    if (table?.TableStatus === "ACTIVE" || table?.TableStatus === "UPDATING") return table;
    if (!table) await send(client, create).catch(unless("ResourceInUseException"));
    await backOff(attempt, 50, 2000);
  }
  return undefined;
}

/**
 * Creates an on-demand table for `dynamoDbEngine`, and waits until it can be used. A table that exists is checked
 * and left as it is, so many processes may call this at once.
 */
export async function createDynamoDbTable(options: CreateDynamoDbTableOptions): Promise<void> {
  assertEngineOptions("createDynamoDbTable", options, CLIENT_OPTION, TABLE_OPTIONS);
  const layout = new Layout(options);
  const name = quote(layout.table);
  const table = await createAndWait(options.client, layout).catch((error: unknown) => {
    throw explain(
      { name: "DynamoDB", diagnose: (cause) => diagnose(cause, name, "DescribeTable and CreateTable") },
      error,
    );
  });
  if (!table) {
    throw new UnavailableError(`The DynamoDB table ${name} is not active after 5 minutes. Check its status.`);
  }
  if (!hasKeys(table, layout)) throw new ConfigError(wrongKeysMessage(name));
}
