import { DynamoDBClient, type DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import { DynamoDBDocumentClient, type TranslateConfig } from "@aws-sdk/lib-dynamodb";
import { HOST, PORTS } from "../../../scripts/services/addresses.mjs";

/** Clients of the test server, with credentials that are good for nothing else. */
export function connect(config?: DynamoDBClientConfig, translate?: TranslateConfig) {
  const base = new DynamoDBClient({
    endpoint: `http://${HOST}:${PORTS.dynamodb}`,
    region: "us-east-1",
    credentials: { accessKeyId: "test", secretAccessKey: "not-a-secret" },
    defaultsMode: "standard",
    ...config,
  });
  return { base, client: DynamoDBDocumentClient.from(base, translate) };
}
