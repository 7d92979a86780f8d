import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "redis";
import { describe, vi } from "vitest";
import { findRedisServer } from "../../../scripts/services/definitions/redis.mjs";
import { describeWithService } from "../../support/services.js";

const HOST = "127.0.0.1";

/** A `describe` for tests that change a server's settings, and so start their own. CI must have the program. */
export function describeWithOwnRedis(title: string, body: () => void) {
  if (findRedisServer() || process.env.CI === "true") describeWithService("redis", title, body);
  else describe.skip(`${title} (needs redis-server or micromamba on the PATH)`, body);
}

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

export async function startRedis({ cluster = false } = {}) {
  const [port, busPort] = (await freePorts(2)) as [number, number];
  const folder = await mkdtemp(join(tmpdir(), "stopover-redis-"));
  const settings = [
    "--bind",
    HOST,
    "--port",
    String(port),
    "--save",
    "",
    "--dir",
    folder,
    "--repl-diskless-sync-delay",
    "0",
  ];
  if (cluster) settings.push("--cluster-enabled", "yes", "--cluster-port", String(busPort));
  // The server ends when the pipe closes, so it cannot outlive a killed test run.
  const command = [findRedisServer() ?? "redis-server", ...settings];
  const child = spawn("sh", ["-c", '"$@" & read _; kill $!; wait', "sh", ...command], {
    stdio: ["pipe", "ignore", "inherit"],
  });
  const exit = once(child, "exit");
  const socket = { host: HOST, port };
  const admin = createClient({ socket: { ...socket, reconnectStrategy: (attempt) => attempt < 600 && 50 } });
  await admin.on("error", () => undefined).connect();
  return {
    socket,
    busPort,
    admin,
    async stop() {
      admin.destroy();
      child.stdin.end();
      await exit;
      await rm(folder, { recursive: true });
    },
  };
}

export type OwnRedis = Awaited<ReturnType<typeof startRedis>>;

/** Joins servers that were started with `cluster`, and shares the slots among them. */
export async function formCluster(nodes: OwnRedis[]) {
  const firstSlot = (n: number) => Math.floor((16384 * n) / nodes.length);
  for (const [n, { admin }] of nodes.entries()) {
    await admin.clusterAddSlotsRange({ start: firstSlot(n), end: firstSlot(n + 1) - 1 });
    await admin.clusterSetConfigEpoch(n + 1);
  }
  for (const [n, { admin }] of nodes.entries()) {
    for (const { socket, busPort } of nodes.slice(n + 1)) {
      await admin.sendCommand(["CLUSTER", "MEET", HOST, String(socket.port), String(busPort)]);
    }
  }
  for (const { admin } of nodes) {
    await vi.waitUntil(async () => (await admin.clusterInfo()).includes("cluster_state:ok"), {
      timeout: 60_000,
    });
  }
}
