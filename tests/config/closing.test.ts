import { fileURLToPath } from "node:url";
import { describe, expect, it, onTestFinished } from "vitest";
import { connectClient } from "../../client/connection.js";
import { embeddedTemporalSettings } from "../../client/settings.js";
import { CHECKOUT, runNode, until, watch } from "../support/cli.js";
import { type Answer, GRPC, startFakeTemporal } from "./fake-temporal.js";

const SCRIPT = fileURLToPath(new URL("fixtures/close-client.mjs", import.meta.url));
const DESCRIBE = "DescribeWorkflowExecution";
const HISTORY = "GetWorkflowExecutionHistory";
const NOT_FOUND = 5;

async function startClient(address: string, method: string) {
  const child = runNode(SCRIPT, [address, method], { cwd: CHECKOUT });
  const { prints } = watch(child);
  await prints("connected");
  return {
    async call() {
      child.stdin.write("call\n");
      await prints("called");
    },
    async expectCleanEnd(code: string) {
      child.stdin.write("close\n");
      const { stdout, stderr, exitCode } = await child;
      expect({ stderr, exitCode }).toEqual({ stderr: "", exitCode: 0 });
      expect(stdout.split("\n").slice(2)).toEqual([JSON.stringify([code, "UNAVAILABLE"]), "Timers: false"]);
    },
  };
}

describe("a process that closes its client has its calls rejected, and ends", () => {
  it.each<[string, (attempt: number) => Answer, number]>([
    ["waits for a retry", () => GRPC.resourceExhausted, 1],
    ["is in flight", () => "hold", 1],
    ["is in flight for the second time", (attempt) => (attempt === 1 ? GRPC.unavailable : "hold"), 2],
  ])("while a call %s", async (_, answer, attempts) => {
    const server = await startFakeTemporal({ [DESCRIBE]: answer });
    const client = await startClient(server.address, "findDeploy");
    await client.call();
    await until(() => server.count(DESCRIBE) >= attempts);
    await client.expectCleanEnd("UNAVAILABLE");
  });

  it("while the server is gone", async () => {
    const server = await startFakeTemporal({});
    const client = await startClient(server.address, "findDeploy");
    server.close();
    await client.call();
    await client.expectCleanEnd("UNAVAILABLE");
  });

  it("while result() polls, which has no deadline, after a retry", async () => {
    const server = await startFakeTemporal({
      [DESCRIBE]: () => NOT_FOUND,
      StartWorkflowExecution: () => ({ text: "run-1" }),
      [HISTORY]: (attempt) => (attempt === 1 ? GRPC.unavailable : "hold"),
    });
    const client = await startClient(server.address, "result");
    await client.call();
    await until(() => server.count(HISTORY) === 2);
    await client.expectCleanEnd("MIGRATION_FAILED");
  });
});

describe("a call on an open connection", () => {
  async function connect(answer: (attempt: number) => Answer) {
    const server = await startFakeTemporal({ StartWorkflowExecution: answer });
    const connected = await connectClient(embeddedTemporalSettings(server.address));
    onTestFinished(() => connected.close());
    const { client } = connected;
    const start = () => client.workflowService.startWorkflowExecution({});
    return { client, start, attempts: () => server.count("StartWorkflowExecution") };
  }

  it("is retried until it is answered", async () => {
    const { start, attempts } = await connect((attempt) => (attempt < 3 ? GRPC.unavailable : { text: "a" }));
    expect(await start()).toMatchObject({ runId: "a" });
    expect(attempts()).toBe(3);
  });

  it("is not retried once it is refused", async () => {
    const { start, attempts } = await connect(() => NOT_FOUND);
    await expect(start()).rejects.toMatchObject({ code: NOT_FOUND });
    expect(attempts()).toBe(1);
  });

  it("ends at its deadline, though a retry is due after it", async () => {
    const { client, start, attempts } = await connect(() => GRPC.resourceExhausted);
    await expect(client.withDeadline(Date.now() + 1000, start)).rejects.toMatchObject({ code: 4 });
    expect(attempts()).toBeLessThan(2);
  });

  it("can be aborted in a later attempt", async () => {
    const { client, start, attempts } = await connect((attempt) => (attempt < 2 ? GRPC.unavailable : "hold"));
    const aborting = new AbortController();
    const outcome = client.withAbortSignal(aborting.signal, start).catch((error: unknown) => error);
    await until(() => attempts() === 2);
    aborting.abort();
    expect(await outcome).toMatchObject({ code: 1 });
  });
});
