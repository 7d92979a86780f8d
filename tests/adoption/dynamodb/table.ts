import {
  type AttributeValue,
  BatchWriteItemCommand,
  CreateTableCommand,
  DeleteTableCommand,
  paginateScan,
  type ScalarAttributeType,
} from "@aws-sdk/client-dynamodb";
import { chunk } from "../../../src/support/collections.js";
import { connect } from "../../engines/dynamodb/connect.js";
import { uniqueName } from "../../engines/dynamodb/place.js";

export type Item = Record<string, AttributeValue>;
/** The partition key, and then the sort key if there is one. */
export type Keys = Record<string, ScalarAttributeType>;

/** A table of the application's own, with a client that no engine uses. */
export async function createUserTable(keys: Keys, indexes: Record<string, Keys> = {}, name = uniqueName()) {
  const { base, client } = connect();
  const schemaOf = (each: Keys) =>
    Object.keys(each).map((AttributeName, place) => ({
      AttributeName,
      KeyType: place === 0 ? ("HASH" as const) : ("RANGE" as const),
    }));
  const types = [keys, ...Object.values(indexes)].flatMap((each) => Object.entries(each));
  const global = Object.entries(indexes).map(([IndexName, each]) => ({
    IndexName,
    KeySchema: schemaOf(each),
    Projection: { ProjectionType: "KEYS_ONLY" as const },
  }));
  await base.send(
    new CreateTableCommand({
      TableName: name,
      BillingMode: "PAY_PER_REQUEST",
      KeySchema: schemaOf(keys),
      AttributeDefinitions: Array.from(new Map(types), ([AttributeName, AttributeType]) => ({
        AttributeName,
        AttributeType,
      })),
      GlobalSecondaryIndexes: global.length > 0 ? global : undefined,
    }),
  );
  let dropping: Promise<unknown> | undefined;
  const drop = async () => void (await (dropping ??= base.send(new DeleteTableCommand({ TableName: name }))));
  return {
    name,
    base,
    client,
    drop,
    async insert(items: Item[]) {
      for (const some of chunk(items, 25)) {
        const RequestItems = { [name]: some.map((Item) => ({ PutRequest: { Item } })) };
        await base.send(new BatchWriteItemCommand({ RequestItems }));
      }
    },
    async items() {
      const items: Item[] = [];
      for await (const page of paginateScan({ client: base }, { TableName: name }))
        items.push(...(page.Items ?? []));
      return items;
    },
    destroy: () => drop().finally(() => base.destroy()),
  };
}
