import { checkClientVersion } from "../../support/supported-clients.js";
import { ignore } from "../kit/index.js";
import type { DynamoDbClient } from "./client.js";

interface Configured {
  config?: { defaultUserAgentProvider?(config: object): Promise<string[][]> };
}

/** A client tells its version only in its user agent. */
export async function checkVersionOf(client: DynamoDbClient): Promise<void> {
  const { config } = client as Configured;
  const agent = await config?.defaultUserAgentProvider?.(config).catch(ignore);
  checkClientVersion("@aws-sdk/client-dynamodb", agent?.find(([name]) => name === "aws-sdk-js")?.[1]);
}
