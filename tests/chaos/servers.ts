import { execFileSync, spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { chownSync, closeSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { HOST } from "../../scripts/services/addresses.mjs";
import type { Definition, Launch } from "../../scripts/services/managed-server.mjs";
import { accepts } from "../../scripts/services/ports.mjs";
import { startChild } from "./child.js";

const START_MS = 300_000;

export interface Server {
  port: number;
  /** Ends it with no time to save anything, and resolves once it serves the same data again. */
  restart?: () => Promise<void>;
}

/** How a server differs from the one that the other tests use. */
export interface Durability {
  /** Makes it keep every write that it has acknowledged. */
  configure?: (launch: Launch, data: string) => void;
  crashSignal?: NodeJS.Signals;
}

async function isFree(port: number) {
  const trial = createServer().listen(port, HOST);
  return once(trial, "listening").then(
    () => once(trial.close(), "close").then(() => true),
    () => false,
  );
}

/** Below the ephemeral ports, one of which a client could take during a restart. Cassandra also uses the next. */
async function quietPort() {
  for (;;) {
    const port = randomInt(20_000, 30_000);
    if ((await isFree(port)) && (await isFree(port + 1))) return port;
  }
}

function userFor({ rootRunsAs }: Definition) {
  if (!rootRunsAs || process.getuid?.() !== 0) return undefined;
  const name = spawnSync("id", [rootRunsAs]).status === 0 ? rootRunsAs : "nobody";
  const id = (flag: string) => Number(execFileSync("id", [flag, name], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

/** A server that nothing else uses, with a port and a data folder of its own. */
export async function startOwnServer(name: string, logs: string, durability: Durability = {}) {
  const { configure, crashSignal = "SIGKILL" } = durability;
  const file = new URL(`../../scripts/services/definitions/${name}.mjs`, import.meta.url);
  const { default: definition } = (await import(file.href)) as { default: Definition };
  const port = await quietPort();
  const data = mkdtempSync(join(tmpdir(), `stopover-chaos-${name}-`));
  const user = userFor(definition);
  if (user) chownSync(data, user.uid, user.gid);
  const logPath = join(logs, `${name}.log`);
  const log = openSync(logPath, "a");
  const start = (command: string[], options?: object) =>
    startChild(command, { ...user, ...options, stdio: ["ignore", log, log] });

  let running: ReturnType<typeof start> | undefined;
  const crash = async () => {
    running?.child.kill(crashSignal);
    await running?.exited;
  };
  const stop = async () => {
    await crash();
    closeSync(log);
    rmSync(data, { recursive: true, force: true, maxRetries: 5 });
  };
  const serve = async ({ command, probe, env }: Launch) => {
    const options = {
      cwd: data,
      env: { PATH: process.env.PATH, HOME: data, TMPDIR: data, LC_ALL: "C", ...env },
    };
    const { child } = (running = start(command, options));
    const deadline = Date.now() + START_MS;
    while (!((await accepts(HOST, port)) && (!probe || (await start(probe, options).exited) === 0))) {
      if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadline)
        throw new Error(`${name} did not start. See ${logPath}.`);
      await delay(200);
    }
  };

  try {
    const launch = await definition.local({
      host: HOST,
      port,
      data,
      announce: (note) => console.error(`${name}: ${note}`),
      async run(program, args, options) {
        if ((await start([program, ...args], options).exited) !== 0)
          throw new Error(`${program} failed. See ${logPath}.`);
      },
    });
    configure?.(launch, data);
    await serve(launch);
    return { port, restart: () => crash().then(() => serve(launch)), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
