import { randomBytes } from "node:crypto";
import { DeleteTableCommand, type DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import type { TranslateConfig } from "@aws-sdk/lib-dynamodb";
import { onTestFinished } from "vitest";
import { dynamoDbDriver } from "../../../src/engines/dynamodb/driver.js";
import { createDynamoDbTable, dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { connect } from "./connect.js";

interface Settings {
  keys?: { hashKeyName?: string; sortKeyName?: string };
  shards?: number;
  config?: DynamoDBClientConfig;
  translate?: TranslateConfig;
}

export function uniqueName() {
  return `test_${randomBytes(6).toString("hex")}`;
}

/** A new, empty table. */
export async function createDynamoDbPlace({ keys, shards, config, translate }: Settings = {}) {
  const { base, client } = connect(config, translate);
  const tableName = uniqueName();
  const options = { client, tableName, ...keys, shards };
  await createDynamoDbTable({ client, tableName, ...keys });
  return {
    base,
    client,
    tableName,
    engine: () => dynamoDbEngine(options),
    driver: () => dynamoDbDriver(client, options),
    async destroy() {
      await base.send(new DeleteTableCommand({ TableName: tableName }));
      base.destroy();
    },
  };
}

/** A table that lasts for one test. */
export async function testPlace(settings?: Settings) {
  const place = await createDynamoDbPlace(settings);
  onTestFinished(() => place.destroy());
  return place;
}
