import { readFileSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { openClient } from "../../client/connection.js";
import { createMigrationClient } from "../../client/index.js";
import { askServerVersion, OLDEST_SERVER } from "../../client/server-version.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { createMigrationWorker } from "../../worker/index.js";
import { createProject } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { sharedTemporalAddress } from "../support/temporal.js";
import { type Answer, GRPC, startFakeTemporal } from "./fake-temporal.js";

const TOO_OLD = /is version 1\.24\.2, and Stopover needs 1\.25 or later.*Upgrade the server/;
const REFUSAL = { code: "INVALID_CONFIG", message: expect.stringMatching(TOO_OLD) };

const serverOf = async (answer: Answer) => (await startFakeTemporal({ GetSystemInfo: () => answer })).address;

function ownClient(address: string) {
  const connected = openClient({ address, namespace: "default" });
  onTestFinished(() => connected.close());
  return connected.client;
}

describe("a server that is too old is named", () => {
  const oldServer = () => serverOf({ text: "1.24.2" });

  it("by the client, with its own connection or a given one", async () => {
    const address = await oldServer();
    await expect(createMigrationClient({ address })).rejects.toMatchObject(REFUSAL);
    await expect(createMigrationClient({ client: ownClient(address) })).rejects.toMatchObject(REFUSAL);
  });

  it("by the worker", async () => {
    const store = createStore(memoryEngine(), [model("order").schema(1, z.object({})).build()]);
    const temporal = { address: await oldServer() };
    await expect(createMigrationWorker({ store, temporal })).rejects.toMatchObject(REFUSAL);
  });

  it.each(["backfill", "worker"])("by `stopover %s`", async (command) => {
    const config = `
      import { createStore, model } from "stopover";
      import { memoryEngine } from "stopover/engines/memory";
      import { z } from "zod";
      export default { store: createStore(memoryEngine(), [model("order").schema(1, z.object({})).build()]) };`;
    const project = createProject({ files: { "migrate.config.mjs": config } });
    const { stderr, exitCode } = await project.run([command], { TEMPORAL_ADDRESS: await oldServer() });
    expect(stderr).toMatch(TOO_OLD);
    expect(exitCode).toBe(2);
  });
});

it.each<Answer>([
  { text: "1.25.0" },
  { text: "1.100.0" },
  { text: "1.31.0-150.0" },
  { text: "2.0.0" },
  { text: "0.0.0-DEV" },
  { text: "cloud" },
  { text: "" },
  GRPC.unimplemented,
])("a server that answers %j is accepted", async (answer) => {
  const address = await serverOf(answer);
  for (const options of [{ address }, { client: ownClient(address) }]) {
    const migrations = await createMigrationClient(options);
    expect(migrations.attach().workflowId).toContain("default");
    await migrations.close();
  }
});

it("a given client is accepted while its server is down", async () => {
  const server = await startFakeTemporal({});
  server.close();
  const migrations = await createMigrationClient({ client: ownClient(server.address) });
  expect(migrations.attach().workflowId).toContain("default");
});

it("the docs state the oldest server", () => {
  const docs = readFileSync(new URL("../../docs/configuration.md", import.meta.url), "utf8");
  expect(docs).toContain(`The Temporal server must be ${OLDEST_SERVER} or later`);
});

describeWithService("temporal", "a real server", () => {
  it("tells its version", async () => {
    expect(await askServerVersion(ownClient(sharedTemporalAddress()), 60_000)).toMatch(/^1\.\d+\.\d+/);
  });
});
