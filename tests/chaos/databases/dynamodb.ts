import { DeleteTableCommand } from "@aws-sdk/client-dynamodb";
import { paginateScan } from "@aws-sdk/lib-dynamodb";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { createDynamoDbTable, dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { connect } from "../../engines/dynamodb/connect.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS, parseBodies } from "./database.js";

export const dynamoDb: Database = {
  maxSkewMs: 10_000,
  connect(port, tableName) {
    const { base, client } = connect({ endpoint: `http://${HOST}:${port}` });
    return {
      engine: dynamoDbEngine({ client, tableName }),
      create: () => createDynamoDbTable({ client, tableName }),
      async readRaw() {
        const items: Record<string, string>[] = [];
        for await (const page of paginateScan({ client }, { TableName: tableName, ConsistentRead: true }))
          items.push(...(page.Items ?? []));
        const itemsOf = (kind: string, collection: string) =>
          items.flatMap(({ pk = "", sk = "", so_body: body = "", so_owner: owner }) => {
            const [, itsKind, , , itsCollection, name = ""] = pk.split("#");
            return itsKind === kind && itsCollection === collection ? [{ key: sk, body, name, owner }] : [];
          });
        // A unique entry is its own claim, and names its owner in an attribute.
        const entries = itemsOf("index", COLLECTION).map(({ key: position, name, owner }) => {
          const [value = "", key = ""] = position.split("\0");
          return { name, value, key: owner ?? key, owner };
        });
        return {
          documents: parseBodies(itemsOf("key", COLLECTION)),
          entries,
          claims: entries.filter(({ owner }) => owner),
          locks: parseBodies(itemsOf("key", LOCKS)),
        };
      },
      destroy: () => base.send(new DeleteTableCommand({ TableName: tableName })),
      close: () => base.destroy(),
    };
  },
};
