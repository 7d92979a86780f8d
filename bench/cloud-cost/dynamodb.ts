import assert from "node:assert/strict";
import {
  type AttributeValue,
  type BatchGetItemInput,
  DeleteTableCommand,
  DynamoDBClient,
  type GetItemInput,
  type PutItemInput,
  type QueryInput,
  type QueryOutput,
  type TransactWriteItemsInput,
} from "@aws-sdk/client-dynamodb";
import { createDynamoDbTable, dynamoDbEngine } from "stopover/engines/dynamodb";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { Meter, type MeteredPlace, readUnits, sum, writeUnits } from "./meter.js";

const UNITS = ["readUnits", "writeUnits"] as const;

type Unit = (typeof UNITS)[number];
type Item = Record<string, AttributeValue>;

function sizeOf(item: Item): number {
  return sum(
    Object.entries(item).map(([name, { S }]) => {
      assert.ok(S !== undefined, `The attribute ${name} is not a string, and only strings can be priced.`);
      return Buffer.byteLength(name + S);
    }),
  );
}

/**
 * Prices requests as on-demand DynamoDB does. It knows the size of every item that was written, because a delete, a
 * count and a read of some attributes are all billed by whole items, which they do not return.
 */
class Bill {
  readonly meter = new Meter(UNITS);
  readonly #partitions = new Map<unknown, Map<unknown, number>>();

  /** `output` is missing if the request was refused, which costs the same but stores nothing. */
  add(action: string, input: object, output: object | undefined): void {
    this.meter.request(action);
    if (action === "GetItem") this.#get((input as GetItemInput).Key);
    else if (action === "Query") this.#query(input as QueryInput, output ?? {});
    else if (action === "PutItem") this.#write((input as PutItemInput).Item, undefined, 1, output);
    else if (action === "BatchGetItem") {
      for (const { Keys = [] } of Object.values((input as BatchGetItemInput).RequestItems ?? {}))
        for (const key of Keys) this.#get(key);
    } else if (action === "TransactWriteItems") {
      for (const { Put, Delete } of (input as TransactWriteItemsInput).TransactItems ?? [])
        this.#write(Put?.Item, Delete?.Key, 2, output);
    } else assert.fail(`There is no price for ${action}.`);
  }

  #partition(name: AttributeValue | undefined): Map<unknown, number> {
    const partition = this.#partitions.get(name?.S) ?? new Map<unknown, number>();
    this.#partitions.set(name?.S, partition);
    return partition;
  }

  #storedSize({ pk, sk }: Item = {}): number {
    return this.#partition(pk).get(sk?.S) ?? 0;
  }

  #get(key: Item | undefined): void {
    this.meter.bill("readUnits", readUnits(this.#storedSize(key)));
  }

  #query({ ExpressionAttributeValues }: QueryInput, { Items, ScannedCount = 0 }: QueryOutput): void {
    // A count does not say which items it read. Those of one stamp partition all have one size.
    const [size = 0] = this.#partition(ExpressionAttributeValues?.[":hash"]).values();
    const bytes = Items?.length === ScannedCount ? sum(Items.map(sizeOf)) : size * ScannedCount;
    this.meter.bill("readUnits", readUnits(bytes));
  }

  #write(item: Item | undefined, deleted: Item | undefined, factor: number, output: unknown): void {
    const key = item ?? deleted;
    assert.ok(key, "Only puts and deletes can be priced.");
    const size = item ? sizeOf(item) : 0;
    this.meter.bill("writeUnits", factor * writeUnits(Math.max(size, this.#storedSize(key))));
    if (!output) return;
    if (item) this.#partition(key.pk).set(key.sk?.S, size);
    else this.#partition(key.pk).delete(key.sk?.S);
  }
}

export async function openPlace(tableName: string): Promise<MeteredPlace<Unit>> {
  const client = new DynamoDBClient({
    endpoint: `http://${HOST}:${PORTS.dynamodb}`,
    region: "us-east-1",
    credentials: { accessKeyId: "test", secretAccessKey: "not-a-secret" },
    defaultsMode: "standard",
  });
  await createDynamoDbTable({ client, tableName });
  const bill = new Bill();
  client.middlewareStack.add(
    (next, { commandName = "" }) =>
      async (args) => {
        let result: Awaited<ReturnType<typeof next>> | undefined;
        try {
          return (result = await next(args));
        } finally {
          bill.add(commandName.replace(/Command$/, ""), args.input, result?.output);
        }
      },
    // Below the SDK's retries, so that each attempt counts.
    { name: "bill", step: "finalizeRequest", priority: "low" },
  );
  return {
    engine: () => dynamoDbEngine({ client, tableName }),
    meter: bill.meter,
    async destroy() {
      client.middlewareStack.remove("bill");
      await client.send(new DeleteTableCommand({ TableName: tableName }));
      client.destroy();
    },
  };
}
