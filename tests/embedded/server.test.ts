import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Client } from "@temporalio/client";
import { execa } from "execa";
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from "vitest";
import { connectClient } from "../../client/connection.js";
import { embeddedTemporalSettings } from "../../client/settings.js";
import { acquireEmbeddedServer, findEmbeddedServer } from "../../worker/embedded/index.js";
import { claimLock, readLock } from "../../worker/embedded/lock.js";
import { identify, isRunning } from "../../worker/embedded/process-identity.js";
import { runNode, temporaryFolder, writeScript } from "../support/cli.js";
import { describeWithService, temporalCliPath } from "../support/services.js";

const OWNER = fileURLToPath(new URL("fixtures/owner.mjs", import.meta.url));

let directory: string;
const state = (...names: string[]) => join(directory, ".stopover", ...names);
const lock = () => readLock(state()).record;

beforeEach(() => {
  directory = temporaryFolder();
  vi.stubEnv("TEMPORAL_CLI_PATH", temporalCliPath());
});
afterEach(() => void vi.unstubAllEnvs());

async function acquire() {
  const announced: string[] = [];
  const server = await acquireEmbeddedServer({ directory, announce: (line) => announced.push(line) });
  onTestFinished(() => server.stop());
  return { ...server, announced };
}

async function acquireElsewhere() {
  const child = runNode(OWNER, [], { cwd: directory, detached: true });
  const died = child.then(({ stderr }) => Promise.reject(new Error(stderr)));
  const [line] = (await Promise.race([once(child.stdout, "data"), died])) as [Buffer];
  return { child, ...(JSON.parse(String(line)) as { address: string; owned: boolean }) };
}

async function withClient<T>(address: string, use: (client: Client) => Promise<T>) {
  const connected = await connectClient(embeddedTemporalSettings(address));
  return use(connected.client).finally(() => connected.close());
}

const startWorkflow = (address: string) =>
  withClient(address, (client) => client.workflow.start("any", { taskQueue: "none", workflowId: "kept" }));
const workflowStatus = (address: string) =>
  withClient(address, async (client) => (await client.workflow.getHandle("kept").describe()).status.name);

describeWithService("temporal", "the embedded server", () => {
  it("starts, is joined, stops, and comes back on its port with its state", async () => {
    vi.stubEnv("TEMPORAL_API_KEY", "for-another-server");
    vi.stubEnv("TEMPORAL_TLS", "true");
    expect(await findEmbeddedServer(directory)).toBeUndefined();
    expect(existsSync(state())).toBe(false);

    const first = await acquire();
    expect(first).toMatchObject({ owned: true, announced: [expect.stringContaining(state())] });
    expect(readFileSync(state(".gitignore"), "utf8")).toBe("*\n");
    const joiner = await acquire();
    expect(joiner).toMatchObject({ owned: false, address: first.address });
    await joiner.stop();
    expect(await findEmbeddedServer(directory)).toBe(first.address);
    await startWorkflow(first.address);

    await first.stop();
    expect([isRunning(lock().server), isRunning(lock().keeper)]).toEqual([false, false]);
    expect(await findEmbeddedServer(directory)).toBeUndefined();
    expect(await acquire()).toMatchObject({ owned: true, address: first.address });
    expect(await workflowStatus(first.address)).toBe("RUNNING");
  });

  it("is one server for racing starters, also over a stale lock", async () => {
    for (let round = 0; round < 2; round++) {
      const racers = await Promise.all([1, 2, 3, 4].map(acquireElsewhere));
      expect(racers.filter(({ owned }) => owned)).toHaveLength(1);
      expect(new Set(racers.map(({ address }) => address)).size).toBe(1);
      for (const { child } of racers) child.kill("SIGKILL");
      await Promise.all(racers.map(({ child }) => child));
    }
  });

  it("ends by itself when its owner is killed", async () => {
    const { child } = await acquireElsewhere();
    const { server, keeper } = lock();
    expect([isRunning(server), isRunning(keeper)]).toEqual([true, true]);
    child.kill("SIGKILL");
    await expect.poll(() => [isRunning(server), isRunning(keeper)]).toEqual([false, false]);
  });

  it("is replaced when owner and keeper are both killed", async () => {
    const { child, address } = await acquireElsewhere();
    await startWorkflow(address);
    const { server, keeper } = lock();
    process.kill(keeper!.pid, "SIGKILL");
    child.kill("SIGKILL");
    await child;
    expect(await findEmbeddedServer(directory)).toBeUndefined();
    expect(isRunning(server)).toBe(true);
    expect(await acquire()).toMatchObject({ owned: true, address });
    expect(isRunning(server)).toBe(false);
    expect(await workflowStatus(address)).toBe("RUNNING");
  });

  it("is replaced when it dies under a living owner, whose stop then leaves the new one alone", async () => {
    const first = await acquire();
    process.kill(lock().server!.pid, "SIGKILL");
    await expect.poll(() => findEmbeddedServer(directory)).toBeUndefined();
    expect(await acquire()).toMatchObject({ owned: true });
    await first.stop();
    expect(await findEmbeddedServer(directory)).toBe(first.address);
  });

  it("outlives Ctrl-C until its owner stops it", async () => {
    const { child, address } = await acquireElsewhere();
    process.kill(-child.pid!, "SIGINT");
    await once(child.stdout, "data");
    await startWorkflow(address);
    expect(await findEmbeddedServer(directory)).toBe(address);
    child.kill("SIGTERM");
    expect((await child).exitCode).toBe(0);
    expect(isRunning(lock().server)).toBe(false);
  });

  it("leaves alone a process and a port that a stale lock names", async () => {
    const bystander = execa("sleep", ["100"], { detached: true, reject: false });
    const squatter = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => void [bystander.kill(), squatter.close()]);
    await once(squatter, "listening");
    const { port } = squatter.address() as { port: number };
    const reused = { pid: bystander.pid!, started: "before the reboot" };
    mkdirSync(state());
    claimLock(state(), readLock(state()), {
      owner: reused,
      keeper: reused,
      server: reused,
      port,
      ready: true,
    });

    const { owned, address } = await acquire();
    expect([owned, address.endsWith(`:${port}`)]).toEqual([true, false]);
    expect(identify(reused.pid)).toBeDefined();
  });

  it("recovers from a torn lock and a first start that was cut short", async () => {
    mkdirSync(state());
    for (const name of ["server-3.lock", "temporal.db", "temporal.db.incomplete"])
      writeFileSync(state(name), "");
    const { address } = await acquire();
    await startWorkflow(address);
    expect(await workflowStatus(address)).toBe("RUNNING");
  });

  it("never shares its state file, even with the lock gone", async () => {
    const { address } = await acquire();
    await startWorkflow(address);
    rmSync(state("server-1.lock"));
    await expect(acquire()).rejects.toThrow("Another server has the state");
    expect(await workflowStatus(address)).toBe("RUNNING");
  });

  it("says what to do about a damaged state file", async () => {
    mkdirSync(state());
    writeFileSync(state("temporal.db"), "damaged ".repeat(1000));
    await expect(acquire()).rejects.toThrow(`Delete ${state()}`);
  });
});

it("reports a binary that fails, and frees the lock", async () => {
  vi.stubEnv(
    "TEMPORAL_CLI_PATH",
    writeScript(join(directory, "temporal"), "echo 'Error: no such flag'; exit 1"),
  );
  await expect(acquire()).rejects.toThrow(/Error: no such flag\nInstall the Temporal CLI/);
  expect(lock().owner).toBeUndefined();
});

it("refuses a claim on a lock that others have since superseded", () => {
  mkdirSync(state());
  const seenLongAgo = readLock(state());
  expect(claimLock(state(), seenLongAgo, { port: 1 })).toBeDefined();
  expect(claimLock(state(), seenLongAgo, { port: 9 })).toBeUndefined();
  expect(claimLock(state(), readLock(state()), { port: 2 })).toBeDefined();
  expect(claimLock(state(), seenLongAgo, { port: 9 })).toBeUndefined();
  expect(lock()).toEqual({ port: 2 });
});
