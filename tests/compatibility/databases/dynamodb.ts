import {
  type AttributeValue,
  BatchWriteItemCommand,
  CreateTableCommand,
  type CreateTableInput,
  DeleteTableCommand,
  DescribeTableCommand,
  paginateScan,
} from "@aws-sdk/client-dynamodb";
import { PutCommand } from "@aws-sdk/lib-dynamodb";
import { createDynamoDbTable, dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { connect } from "../../engines/dynamodb/connect.js";
import { uniqueName } from "../../engines/dynamodb/place.js";
import type { RawPlace } from "./database.js";

type Definition = Pick<CreateTableInput, "KeySchema" | "AttributeDefinitions">;
type Item = Record<string, AttributeValue>;

const ITEMS_PER_WRITE = 25;

export async function openDynamoDb(): Promise<RawPlace<Definition, Item>> {
  const { base, client } = connect();
  const TableName = uniqueName();
  const options = { client, tableName: TableName };
  await createDynamoDbTable(options);
  return {
    engine: () => dynamoDbEngine(options),
    adoption: {
      async insert(users) {
        for (const user of users)
          await client.send(new PutCommand({ TableName, Item: { pk: "users", sk: user.id, ...user } }));
      },
      engine: () => dynamoDbEngine({ ...options, adopt: { user: { table: TableName } } }),
    },
    async dump() {
      const { Table } = await base.send(new DescribeTableCommand({ TableName }));
      const definition = { KeySchema: Table!.KeySchema, AttributeDefinitions: Table!.AttributeDefinitions };
      const rows: Item[] = [];
      for await (const { Items = [] } of paginateScan({ client: base }, { TableName, ConsistentRead: true }))
        rows.push(...Items);
      return [{ name: "table", definition, rows }];
    },
    async restore([table]) {
      // The table that this version made gives way to the recorded one.
      await base.send(new DeleteTableCommand({ TableName }));
      await base.send(
        new CreateTableCommand({ ...table!.definition, TableName, BillingMode: "PAY_PER_REQUEST" }),
      );
      const puts = table!.rows.map((Item) => ({ PutRequest: { Item } }));
      while (puts.length > 0)
        await base.send(
          new BatchWriteItemCommand({ RequestItems: { [TableName]: puts.splice(0, ITEMS_PER_WRITE) } }),
        );
    },
    async destroy() {
      await base.send(new DeleteTableCommand({ TableName }));
      base.destroy();
    },
  };
}
