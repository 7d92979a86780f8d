import type { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import type { DynamoDBDocument, DynamoDBDocumentClient } from "@aws-sdk/lib-dynamodb";
import { expectTypeOf, it } from "vitest";
import type { DynamoDbClient } from "../../../src/engines/dynamodb/index.js";

it("takes every kind of DynamoDB client", () => {
  expectTypeOf<DynamoDBDocumentClient>().toExtend<DynamoDbClient>();
  expectTypeOf<DynamoDBDocument>().toExtend<DynamoDbClient>();
  expectTypeOf<DynamoDBClient>().toExtend<DynamoDbClient>();
  expectTypeOf<{ region: string }>().not.toExtend<DynamoDbClient>();
});
