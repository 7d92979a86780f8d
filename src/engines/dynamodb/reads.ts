import { BatchGetItemCommand, GetItemCommand } from "@aws-sdk/client-dynamodb";
import { backOff, chunk, mapConcurrently } from "../kit/index.js";
import { type DynamoDbClient, send } from "./client.js";
import type { Item, Layout } from "./layout.js";

const KEYS_PER_REQUEST = 100;
const REQUESTS_AT_ONCE = 4;
const MAX_STALLS = 5;

/** The items of those rows that exist: whole, or only these attributes. */
export async function getItems(
  client: DynamoDbClient,
  layout: Pick<Layout, "table">,
  keys: Item[],
  attributes?: string[],
): Promise<Item[]> {
  const aliases = attributes && Object.fromEntries(attributes.map((name, n) => [`#a${n}`, name]));
  const options = {
    ConsistentRead: true,
    ProjectionExpression: aliases && Object.keys(aliases).join(", "),
    ExpressionAttributeNames: aliases,
  };
  if (keys.length === 1) {
    const { Item } = await send(
      client,
      new GetItemCommand({ TableName: layout.table, Key: keys[0], ...options }),
    );
    return Item ? [Item] : [];
  }

  const items: Item[] = [];
  await mapConcurrently(chunk(keys, KEYS_PER_REQUEST), REQUESTS_AT_ONCE, async (Keys) => {
    for (let stalls = 0; ;) {
      const command = new BatchGetItemCommand({ RequestItems: { [layout.table]: { Keys, ...options } } });
      const { Responses = {}, UnprocessedKeys = {} } = await send(client, command);
      // By value, because a table that was named by its ARN may come back under its name.
      items.push(...Object.values(Responses).flat());
      const left = Object.values(UnprocessedKeys).flatMap((table) => table.Keys ?? []);
      if (left.length === 0) return;
      stalls = left.length < Keys.length ? 0 : stalls + 1;
      if (stalls === MAX_STALLS) {
        throw Object.assign(new Error("DynamoDB keeps leaving keys unprocessed."), {
          name: "UnprocessedKeys",
        });
      }
      await backOff(stalls, 25, 1000);
      Keys = left;
    }
  });
  return items;
}
