import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { CreateTableCommand, DeleteTableCommand, type DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import { PutCommand, ScanCommand } from "@aws-sdk/lib-dynamodb";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Layout } from "../../../src/engines/dynamodb/layout.js";
import { createDynamoDbTable, dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { FORMAT_COLLECTION } from "../../../src/engines/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, refusal } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { connect } from "./connect.js";
import { exception, intercept } from "./middleware.js";
import { testPlace, uniqueName } from "./place.js";

function clients(config?: DynamoDBClientConfig) {
  const connected = connect(config);
  onTestFinished(() => connected.base.destroy());
  return connected;
}

async function unavailable(call: Promise<unknown>) {
  return (await refusal(call, "UNAVAILABLE")).message;
}

describeWithService("dynamodb", "DynamoDB set-up", () => {
  it("lets three processes create and meet a table, 20 times over", async () => {
    const { base, client } = clients();
    await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), () => {
      const tableName = uniqueName();
      return {
        address: tableName,
        engine: () => dynamoDbEngine({ client, tableName }),
        destroy: async () => void (await base.send(new DeleteTableCommand({ TableName: tableName }))),
      };
    });
  });

  it("shares a table with any key names, through either client", async () => {
    const keys = { hashKeyName: "name", sortKeyName: "a.b #c" };
    const { base, client, tableName, engine } = await testPlace({ keys });
    const Item = { name: "c", "a.b #c": "a", mine: 1 };
    await client.send(new PutCommand({ TableName: tableName, Item }));
    await engine().batchSet("c", [claiming("a", "x"), claiming("b", "y")]);
    const unused = { migrationOutdatedIndexName: "absent", migrationSyncIndexName: "absent" };
    const db = bind(dynamoDbEngine({ client: base, tableName, ...keys, ...unused }), "c");
    await db.delete("a");
    expect(await db.keys({ index: "u", filter: { value: { $gte: "x" } } })).toEqual(["b"]);
    expect((await client.send(new ScanCommand({ TableName: tableName }))).Items).toContainEqual(Item);
  });

  it("refuses another library's item in the format record's place", async () => {
    const { client, tableName, engine } = await testPlace();
    const { pk, sk } = new Layout({ tableName }).rowKey(FORMAT_COLLECTION, "format");
    const Item = { pk: pk?.S, sk: sk?.S, mine: 1 };
    await client.send(new PutCommand({ TableName: tableName, Item }));
    expect((await refusal(engine().put("c", "a", {}, {}), "STORAGE_FORMAT")).message).toContain(tableName);
    expect((await client.send(new ScanCommand({ TableName: tableName }))).Items).toEqual([Item]);
  });

  it("reads with nothing but the rights to read", async () => {
    const { base, engine } = await testPlace();
    await engine().batchSet("c", [item("a", { i: "1" }), item("b", { i: "2" })]);
    intercept(base, ({ action, forward }) =>
      /GetItem|Query|DeleteTable/.test(action) ? forward() : exception("AccessDeniedException"),
    );
    const db = bind(engine(), "c");
    expect(await db.keys({ index: "i" })).toEqual(["a", "b"]);
    expect(await unavailable(db.put(item("c")))).toContain("PutItem and DeleteItem");
  });

  it("names a missing table, and works once it exists", async () => {
    const { base, client } = clients();
    const tableName = uniqueName();
    const engine = dynamoDbEngine({ client, tableName });
    expect(await unavailable(engine.get("c", "a"))).toContain("createDynamoDbTable");
    let describes = 0;
    intercept(base, async ({ action, forward }) => {
      const reply = await forward();
      return action === "DescribeTable" && reply.Table && ++describes < 3
        ? { Table: { TableStatus: "CREATING" } }
        : reply;
    });
    await createDynamoDbTable({ client, tableName });
    expect([describes, await engine.get("c", "a")]).toEqual([3, null]);
    await base.send(new DeleteTableCommand({ TableName: tableName }));
  });

  it.each([{ id: "S", sk: "S" }, { pk: "S", sk: "N" }, { pk: "S" }] as Record<string, "S" | "N">[])(
    "explains a table with the keys %j",
    async (keys) => {
      const { base, client } = clients();
      const tableName = uniqueName();
      await base.send(
        new CreateTableCommand({
          TableName: tableName,
          BillingMode: "PAY_PER_REQUEST",
          AttributeDefinitions: Object.entries(keys).map(([AttributeName, AttributeType]) => ({
            AttributeName,
            AttributeType,
          })),
          KeySchema: Object.keys(keys).map((AttributeName, n) => ({
            AttributeName,
            KeyType: n ? "RANGE" : "HASH",
          })),
        }),
      );
      expect(await unavailable(dynamoDbEngine({ client, tableName }).get("c", "a"))).toContain("hashKeyName");
      await refusal(createDynamoDbTable({ client, tableName }), "INVALID_CONFIG");
      await base.send(new DeleteTableCommand({ TableName: tableName }));
    },
  );
});

describe("DynamoDB without a server", () => {
  const listen = async () => {
    const server = createServer((socket) => socket.on("error", () => undefined).resume());
    await once(server.listen(0, "127.0.0.1"), "listening");
    return { server, endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
  };

  it("says that the connection is refused", async () => {
    const { server, endpoint } = await listen();
    await once(server.close(), "close");
    const options = { client: clients({ endpoint }).client, tableName: "table" };
    expect(await unavailable(dynamoDbEngine(options).get("c", "a"))).toContain(
      "Cannot reach DynamoDB at 127.0.0.1",
    );
    expect(await unavailable(createDynamoDbTable(options))).toContain("Cannot reach DynamoDB");
  });

  it("gives up on a host that never answers", async () => {
    const { server, endpoint } = await listen();
    const { client } = clients({ endpoint });
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
    onTestFinished(() => void (vi.useRealTimers(), server.close()));
    let connections = 0;
    // Past the timeout, and the short wait before the next attempt.
    server.on("connection", () => {
      connections++;
      void vi.advanceTimersByTimeAsync(20_100);
    });
    await unavailable(dynamoDbEngine({ client, tableName: "table" }).get("c", "a"));
    expect(connections).toBe(2);
  });

  it("says that credentials are refused, without quoting the reply", async () => {
    const { base, client } = clients();
    intercept(base, () => exception("InvalidSignatureException", { message: "not-a-secret" }));
    const message = await unavailable(dynamoDbEngine({ client, tableName: "table" }).get("c", "a"));
    expect(message).toContain("refused the client's credentials");
    expect(message).not.toContain("not-a-secret");
  });

  it.each([
    [{ client: undefined }, "needs a client"],
    [{ tableName: undefined }, "tableName"],
    [{ tableName: "a b" }, "tableName"],
    [{ hashKeyName: "sk" }, "two different names"],
    [{ sortKeyName: "so_body" }, "two different names"],
    [{ shards: 1 }, "2 to 256"],
    [{ shard: 4 }, 'Did you mean "shards"'],
  ])("refuses the options %j", (options, message) => {
    expect(() =>
      dynamoDbEngine({ client: clients().client, tableName: "table", ...options } as never),
    ).toThrow(message);
  });
});
