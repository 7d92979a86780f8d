import { DynamoDBClient, type DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import { DynamoDBDocumentClient, type TranslateConfig } from "@aws-sdk/lib-dynamodb";
import { HOST, PORTS } from "../../../scripts/services/addresses.mjs";

/** The credentials are good for nothing else. */
export const TEST_SERVER = {
  endpoint: `http://${HOST}:${PORTS.dynamodb}`,
  region: "us-east-1",
  credentials: { accessKeyId: "test", secretAccessKey: "not-a-secret" },
  defaultsMode: "standard",
} satisfies DynamoDBClientConfig;

/** Clients of the test server. */
export function connect(config?: DynamoDBClientConfig, translate?: TranslateConfig) {
  const base = new DynamoDBClient({ ...TEST_SERVER, ...config });
  return { base, client: DynamoDBDocumentClient.from(base, translate) };
}
