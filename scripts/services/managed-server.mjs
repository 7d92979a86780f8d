import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, mkdirSync, readFileSync, rmSync, truncateSync } from "node:fs";
import { createServer } from "node:net";
import { basename } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { HOST, PORTS } from "./addresses.mjs";
import { statePath } from "./folders.mjs";
import { accepts } from "./ports.mjs";

const START_MS = 180_000;
const STOP_MS = 15_000;
const COMPOSE_FILE = fileURLToPath(new URL("../../docker-compose.yml", import.meta.url));
const COMPOSE = ["compose", "--file", COMPOSE_FILE, "--project-name", "stopover-services"];

/**
 * A file in definitions/ exports one of these.
 * @typedef {object} Definition
 * @property {(context: Context) => Promise<Launch>} local Prepares the local server, or throws the remedy.
 * @property {(context: Context) => Promise<unknown>} [besideDocker] What the tests need that a container lacks.
 * @property {string} [rootRunsAs] The system user for a server that refuses to run as root.
 * @property {number} [port] Instead of the one in addresses.mjs.
 *
 * @typedef {object} Context
 * @property {string} host
 * @property {number} port
 * @property {string} data An empty folder, deleted when the server stops.
 * @property {(note: string) => void} announce
 * @property {(program: string, args: string[], options?: object) => Promise<void>} run
 *
 * @typedef {object} Launch
 * @property {string[]} command
 * @property {string[]} [probe] A command that succeeds once the server is ready, if an open port does not say so.
 * @property {Record<string, string>} [env]
 * @property {string} [stopSignal]
 */

function dockerAnswers() {
  const succeeds = (...args) => spawnSync("docker", args, { stdio: "ignore", timeout: 15_000 }).status === 0;
  return process.env.STOPOVER_SERVICES !== "local" && succeeds("info") && succeeds("compose", "version");
}

function hasContainer(name) {
  return readFileSync(COMPOSE_FILE, "utf8").includes(`\n  ${name}:`);
}

function systemUser(name) {
  const user = spawnSync("id", [name]).status === 0 ? name : "nobody";
  const id = (flag) => Number(execFileSync("id", [flag, user], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

function signalGroup(child, signal) {
  try {
    process.kill(-child.pid, signal);
  } catch {
    // It has ended already.
  }
}

/** One server, in a container or as a child process, from its download to the deletion of its data. */
export class ManagedServer {
  /** Settles when a server that had started ends by itself. */
  ended = new Promise(() => {});

  #name;
  #definition;
  #context;
  #user = {};
  #children = new Set();
  #watchdog;
  #inDocker = false;
  #stopping = false;

  /** @param {Definition} definition */
  constructor(name, definition, announce) {
    this.#name = name;
    this.#definition = definition;
    this.#context = {
      host: HOST,
      port: definition.port ?? PORTS[name],
      data: statePath(name),
      announce,
      run: (program, args, options) => this.#run(program, args, options),
    };
  }

  async start() {
    truncateSync(statePath(`${this.#name}.log`));
    await this.#requireFreePort();
    await (hasContainer(this.#name) && dockerAnswers() ? this.#startContainer() : this.#startProcess());
  }

  async stop() {
    this.#stopping = true;
    await Promise.all(
      [...this.#children].map(async ({ child, exited, stopSignal }) => {
        signalGroup(child, stopSignal);
        await Promise.race([exited, delay(STOP_MS)]);
        if (child.exitCode === null && child.signalCode === null) signalGroup(child, "SIGKILL");
        await exited;
      }),
    );
    if (this.#inDocker) spawnSync("docker", this.#removeContainer, { stdio: ["ignore", 2, 2] });
    this.#watchdog?.kill("SIGKILL");
    rmSync(this.#context.data, { recursive: true, force: true, maxRetries: 5 });
  }

  get #removeContainer() {
    return [...COMPOSE, "rm", "--stop", "--force", "--volumes", this.#name];
  }

  async #requireFreePort() {
    const { host, port } = this.#context;
    const trial = createServer().listen(port, host);
    try {
      await once(trial, "listening");
      await once(trial.close(), "close");
    } catch (error) {
      if (error.code !== "EADDRINUSE") throw error;
      throw new Error(
        `Port ${port} is taken by a process that these scripts did not start. Stop that process.`,
        {
          cause: error,
        },
      );
    }
  }

  async #startContainer() {
    this.#inDocker = true;
    this.#watch(["docker", ...this.#removeContainer]);
    this.#context.announce("starting with Docker Compose");
    await this.#run("docker", [...COMPOSE, "up", "--detach", "--wait", this.#name], {
      remedy: "Set STOPOVER_SERVICES=local to do without Docker.",
    });
    await this.#definition
      .besideDocker?.(this.#context)
      .catch((error) => this.#context.announce(error.message));
  }

  async #startProcess() {
    const { host, port, data } = this.#context;
    rmSync(data, { recursive: true, force: true });
    mkdirSync(data);
    chmodSync(data, 0o700);
    if (this.#definition.rootRunsAs && process.getuid() === 0) {
      this.#user = systemUser(this.#definition.rootRunsAs);
      chownSync(data, this.#user.uid, this.#user.gid);
    }
    const { command, probe, env, stopSignal = "SIGTERM" } = await this.#definition.local(this.#context);

    // A bare environment: the developer's own PGHOST or TEMPORAL_API_KEY must not steer a test server.
    const options = {
      cwd: data,
      env: { PATH: process.env.PATH, HOME: data, TMPDIR: data, LC_ALL: "C", ...env },
    };
    const { child, exited } = this.#spawn(command[0], command.slice(1), options, stopSignal);
    if (child.pid) this.#watch(["kill", "-s", stopSignal.slice(3), "--", `-${child.pid}`]);
    let running = true;
    this.ended = exited.then(() => (running = false));

    const probeSucceeds = async () =>
      (await this.#spawn(probe[0], probe.slice(1), { ...options, timeout: 20_000 }).exited) === 0;
    const deadline = Date.now() + START_MS;
    while (!((await accepts(host, port)) && (!probe || (await probeSucceeds())))) {
      if (!running) throw this.#failure("It ended while it started.");
      if (Date.now() > deadline) throw this.#failure(`It was not ready after ${START_MS / 1000} s.`);
      await delay(100);
    }
  }

  /** Runs `cleanUp` if this process is killed outright, which closes the pipe that the shell waits on. */
  #watch(cleanUp) {
    this.#watchdog = spawn("sh", ["-c", 'read -r line; "$@"', "sh", ...cleanUp], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
  }

  #spawn(program, args, options, stopSignal = "SIGTERM") {
    if (this.#stopping) throw new Error("It was stopped while it started.");
    const child = spawn(program, args, {
      ...this.#user,
      ...options,
      detached: true,
      stdio: ["ignore", 2, 2],
    });
    const exited = once(child, "exit")
      .then(([code]) => code)
      .catch((error) => console.error(error.message))
      .finally(() => this.#children.delete(entry));
    const entry = { child, exited, stopSignal };
    this.#children.add(entry);
    return entry;
  }

  async #run(program, args, { remedy = "", ...options } = {}) {
    const code = await this.#spawn(program, args, options).exited;
    if (code !== 0) throw this.#failure(`${basename(program)} failed. ${remedy}`.trim());
  }

  #failure(message) {
    const log = statePath(`${this.#name}.log`);
    const lastLine = readFileSync(log, "utf8").trim().split("\n").at(-1).slice(0, 300);
    return new Error(`${message} See ${log}${lastLine ? `, which ends: ${lastLine}` : "."}`);
  }
}
