import { type AttributeValue, DescribeTableCommand, ScanCommand } from "@aws-sdk/client-dynamodb";
import {
  BatchWriteCommand,
  DeleteCommand,
  paginateScan,
  PutCommand,
  UpdateCommand,
} from "@aws-sdk/lib-dynamodb";
import fc from "fast-check";
import { dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { chunk } from "../../../src/support/collections.js";
import { createDynamoDbPlace, uniqueName } from "../../engines/dynamodb/place.js";
import type { Fields, Harness, Place } from "../suite/harness.js";
import { createUserTable } from "./table.js";

/** Text that shows a value's exact type, whatever the order of its names and members. */
function exactly(value: AttributeValue): string {
  const [[type, content]] = Object.entries(value) as [[string, unknown]];
  const show = (part: unknown) => JSON.stringify(part instanceof Uint8Array ? [...part] : part);
  const parts = value.M
    ? Object.entries(value.M)
        .map(([name, field]) => show(name) + exactly(field))
        .sort()
    : (value.L?.map(exactly) ?? [content].flat().map(show).sort());
  return `${type}(${parts.join()})`;
}

function unlessGone(error: Error) {
  if (error.name !== "ConditionalCheckFailedException") throw error;
}

/** Users share their table with an item of another kind, and the engine's client has the least helpful options. */
async function createPlace({ hostile = false } = {}): Promise<Place<AttributeValue>> {
  const [id, kind] = hostile ? [`#k.e"y :é`, "size"] : ["pk", "kind"];
  const table = await createUserTable(
    { [id]: "S" },
    { byName: { [kind]: "S", fullName: "S" }, byCount: { [kind]: "S", count: "N" } },
    uniqueName() + (hostile ? ".a-B" : ""),
  );
  const { client, name: TableName } = table;
  await table.insert([
    { [id]: { S: "an order" }, [kind]: { S: "order" }, name: { S: "a" }, count: { N: "1" } },
  ]);
  const own = await createDynamoDbPlace({
    translate: { marshallOptions: { convertEmptyValues: true }, unmarshallOptions: { wrapNumbers: true } },
  });

  const traffic: Place["traffic"] = { reads: 0, writes: 0 };
  const watched = {
    send(command: { input: Fields }, options: object) {
      const send = () => own.client.send(command as never, options);
      const { input } = command;
      if (input.TableName !== TableName) return send();
      if (command instanceof ScanCommand) traffic.reads++;
      const isProbe = String(input.ConditionExpression).startsWith("attribute_exists");
      if (isProbe || !/^(Put|Update|Delete)Item/.test(command.constructor.name)) return send();
      traffic.writes++;
      return traffic.intercept ? traffic.intercept(send) : send();
    },
  };
  const itemOf = (key: string, doc: Fields) => ({ [id]: key, [kind]: "user", ...doc });
  const existing = { TableName, ConditionExpression: "attribute_exists(#id)" };

  return {
    traffic,
    engine: (options) =>
      dynamoDbEngine({
        client: watched,
        tableName: own.tableName,
        adopt: { user: { table: TableName, match: { attribute: kind, equals: "user" }, ...options } },
      }),
    async seed(docs) {
      for (const some of chunk(Object.entries(docs), 25)) {
        const puts = some.map(([key, doc]) => ({ PutRequest: { Item: itemOf(key, doc) } }));
        await client.send(new BatchWriteCommand({ RequestItems: { [TableName]: puts } }));
      }
    },
    seedTyped: (docs) =>
      table.insert(
        Object.entries(docs).map(([key, doc]) => ({ [id]: { S: key }, [kind]: { S: "user" }, ...doc.M })),
      ),
    async stored() {
      const docs: Record<string, Fields> = {};
      for await (const { Items = [] } of paginateScan({ client }, { TableName })) {
        for (const { [id]: key, [kind]: is, ...doc } of Items) if (is !== "order") docs[key as string] = doc;
      }
      return docs;
    },
    storedExactly: async () =>
      Object.fromEntries(
        (await table.items()).map((item) => [
          item[id]?.S ?? "",
          Object.fromEntries(Object.entries(item).map(([name, value]) => [name, exactly(value)])),
        ]),
      ),
    application: {
      async increment(key) {
        const update = {
          UpdateExpression: "ADD #count :one",
          ExpressionAttributeNames: { "#id": id, "#count": "count" },
          ExpressionAttributeValues: { ":one": 1 },
        };
        await client
          .send(new UpdateCommand({ ...existing, Key: { [id]: key }, ...update }))
          .catch(unlessGone);
      },
      async replace(key, doc) {
        const put = { ...existing, Item: itemOf(key, doc), ExpressionAttributeNames: { "#id": id } };
        await client.send(new PutCommand(put)).catch(unlessGone);
      },
      remove: async (key) => void (await client.send(new DeleteCommand({ TableName, Key: { [id]: key } }))),
    },
    async surroundings() {
      const { Table } = await table.base.send(new DescribeTableCommand({ TableName }));
      const others = (await table.items()).filter((item) => item[kind]?.S !== "user");
      return [Table?.GlobalSecondaryIndexes?.map(({ IndexName }) => IndexName), others];
    },
    hasOwnStorage: async () =>
      (await own.base.send(new ScanCommand({ TableName: own.tableName }))).Count !== 0,
    dropTable: table.drop,
    destroy: async () => void (await Promise.all([table.destroy(), own.destroy()])),
  };
}

const text = fc.string({ unit: "binary" });
const bytes = fc.uint8Array({ maxLength: 6 });
const digits = fc.bigInt({ min: 1n - 10n ** 38n, max: 10n ** 38n - 1n });
const number = fc.oneof(
  fc.constantFrom("0", "-1", "0.1", "0.10000000000000001", "1E-130", "9.9E+125", "9007199254740993"),
  fc.integer().map(String),
  digits.map(String),
  fc.tuple(digits, fc.integer({ min: 1, max: 45 })).map(([units, places]) => `${units}E-${places}`),
);
const members = <T>(member: fc.Arbitrary<T>, selector: (member: T) => unknown) =>
  fc.uniqueArray(member, { minLength: 1, maxLength: 4, selector });

export const dynamoDbHarness: Harness<AttributeValue> = {
  title: "Adopted DynamoDB table",
  service: "dynamodb",
  createPlace,
  hasBulkWrites: false,
  typed: {
    leaf: fc.oneof(
      fc.constantFrom<AttributeValue>({ NULL: true }, { BOOL: true }, { BOOL: false }, { S: "" }),
      text.map((S) => ({ S })),
      number.map((N) => ({ N })),
      bytes.map((B) => ({ B })),
      members(text, String).map((SS) => ({ SS })),
      members(number, Number).map((NS) => ({ NS })),
      members(bytes, String).map((BS) => ({ BS })),
    ),
    integer: (value) => ({ N: String(value) }),
    object: (fields) => ({ M: Object.fromEntries(fields) }),
    array: (elements) => ({ L: elements }),
  },
};
