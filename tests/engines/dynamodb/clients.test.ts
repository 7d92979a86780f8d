import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { expect, it, onTestFinished } from "vitest";
import { dynamoDbEngine } from "../../../src/engines/dynamodb/index.js";
import { installPackages } from "../../support/npm-packages.js";
import { describeWithService } from "../../support/services.js";
import { TEST_SERVER } from "./connect.js";

async function expectRefusal(client: DynamoDBClient, message: string) {
  onTestFinished(() => client.destroy());
  const engine = dynamoDbEngine({ client, tableName: "unused", adopt: { user: { table: "unused" } } });
  for (const model of ["own", "user"]) await expect(engine.get(model, "a")).rejects.toThrow(message);
}

describeWithService("dynamodb", "Other releases of the AWS SDK", () => {
  // The release itself would install React Native with it.
  it("names a client that says it is too old", () => {
    const defaultUserAgentProvider = () => Promise.resolve<[string, string][]>([["aws-sdk-js", "3.6.1"]]);
    const client = new DynamoDBClient({ ...TEST_SERVER, defaultUserAgentProvider });
    return expectRefusal(client, "@aws-sdk/client-dynamodb 3.6.1 is too old");
  });

  it(
    "names a client that cannot send the commands of the installed release",
    { timeout: 180_000 },
    async () => {
      const { require } = await installPackages(
        "@aws-sdk/client-dynamodb@3.50.0",
        "@aws-sdk/lib-dynamodb@3.50.0",
      );
      const old = require("@aws-sdk/client-dynamodb") as { DynamoDBClient: typeof DynamoDBClient };
      await expectRefusal(new old.DynamoDBClient(TEST_SERVER), "another release of @aws-sdk/client-dynamodb");
    },
  );
});
