import { once } from "node:events";
import { existsSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { expect, it, onTestFinished } from "vitest";
import { folderWith } from "./project.js";

const HOLDER = fileURLToPath(new URL("fixtures/holder.mjs", import.meta.url));

/** A service on a port of its own. Until `vacate` is called, another server has that port. */
async function occupiedService(extraEnv = {}) {
  const occupant = createServer((socket) => socket.end("occupant")).listen(0, "127.0.0.1");
  await once(occupant, "listening");
  const { port } = occupant.address() as AddressInfo;
  const folder = folderWith({});
  const env = {
    STOPOVER_SERVICES_DIR: folder,
    STOPOVER_SERVICES: "local",
    FIXTURE_PORT: `${port}`,
    ...extraEnv,
  };
  const launch = (action: string) => execa(process.execPath, [HOLDER, action], { env, reject: false });
  onTestFinished(async () => {
    occupant.close();
    await launch("stop");
  });
  return {
    data: join(folder, "fixture"),
    vacate: () => once(occupant.close(), "close"),
    stop: () => launch("stop"),
    answer: () => text(connect(port, "127.0.0.1")).catch(() => "down"),
    async hold(action = "hold") {
      const child = launch(action);
      const outcome = String((await once(child.stdout, "data"))[0]).trim();
      const release = async () => {
        child.stdin.end();
        await child;
      };
      return { outcome, release, kill: (signal: NodeJS.Signals) => child.kill(signal) };
    },
  };
}

async function freeService(extraEnv = {}) {
  const service = await occupiedService(extraEnv);
  await service.vacate();
  return service;
}

it("shares one server among simultaneous runs, and stops it with the last", async () => {
  const service = await freeService();
  const holds = await Promise.all([service.hold(), service.hold(), service.hold()]);
  expect(holds.map((hold) => hold.outcome)).toEqual(["up", "up", "up"]);
  const server = await service.answer();
  for (const hold of holds) {
    expect(await service.answer()).toBe(server);
    await hold.release();
  }
  expect(server).not.toBe("down");
  expect(await service.answer()).toBe("down");
  expect(existsSync(service.data)).toBe(false);
});

it("leaves a server that was brought up by hand running until it is brought down", async () => {
  const service = await freeService();
  await (await service.hold("keep")).release();
  const server = await service.answer();
  expect(server).not.toBe("down");
  await (await service.hold()).release();
  expect(await service.answer()).toBe(server);
  await service.stop();
  expect(await service.answer()).toBe("down");
});

it.each(["SIGINT", "SIGKILL"] as const)("stops the server of a run that gets %s", async (signal) => {
  const service = await freeService();
  const hold = await service.hold();
  expect(hold.outcome).toBe("up");
  hold.kill(signal);
  await expect.poll(service.answer).toBe("down");
});

it("stops the server of a killed supervisor, and starts again afterwards", async () => {
  const service = await freeService();
  await (await service.hold("keep")).release();
  const supervisor = Number((await service.answer()).split(" ")[1]);
  expect(supervisor).toBeGreaterThan(1);
  process.kill(supervisor, "SIGKILL");
  await expect.poll(service.answer).toBe("down");
  const hold = await service.hold();
  expect(hold.outcome).toBe("up");
  await hold.release();
});

it("neither adopts nor stops another process on the port", async () => {
  const service = await occupiedService();
  const hold = await service.hold();
  expect(hold.outcome).toMatch(/^Port \d+ is taken/);
  await hold.release();
  await service.stop();
  expect(await service.answer()).toBe("occupant");
});

it("says why a server did not start", async () => {
  const hold = await (await freeService({ FIXTURE_CRASH: "1" })).hold();
  expect(hold.outcome).toMatch(/ended while it started.*disk full/);
  await hold.release();
});
