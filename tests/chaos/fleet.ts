import { EventEmitter, once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ROOT } from "../../scripts/processes.mjs";
import type { Problem } from "./check-journal.js";
import { startChild } from "./child.js";
import type { DatabaseName } from "./databases/index.js";
import type { Network } from "./network.js";
import { LATEST, type Version } from "./orders.js";

const PROGRAM = fileURLToPath(new URL("worker-process.ts", import.meta.url));

export interface WorkerSettings {
  database: DatabaseName;
  port: number;
  place: string;
  temporalAddress: string;
  version: Version;
  migrationsDir?: string;
  ignoreTokens?: boolean;
}

/** `asked`: it has been given its first activity. `step`: it has read this document, and not yet written it. */
export interface WorkerMessage {
  event: "ready" | "asked" | "step" | "file";
  key?: string;
}

/** The worker processes. It passes on their messages as events, with the worker's name and the key. */
export class Fleet extends EventEmitter {
  readonly problems: Problem[] = [];
  readonly #workers = new Map<string, ReturnType<typeof startChild>>();
  readonly #starts: Promise<string>[] = [];

  constructor(
    private readonly settings: Omit<WorkerSettings, "port" | "version">,
    private readonly network: Network,
    private readonly logs: string,
  ) {
    super();
  }

  /** Resolves to the worker's name, once it has sent `event`. */
  start(version: Version = LATEST, event: WorkerMessage["event"] = "ready") {
    const starting = this.#start(`worker-${this.#starts.length + 1}`, version, event);
    this.#starts.push(starting);
    return starting;
  }

  async allStarted() {
    await Promise.all(this.#starts);
  }

  async #start(name: string, version: Version, event: WorkerMessage["event"]) {
    const settings: WorkerSettings = { ...this.settings, version, port: await this.network.open(name) };
    const logPath = join(this.logs, `${settings.place}-${name}.log`);
    const log = openSync(logPath, "a");
    const worker = startChild([process.execPath, "--import", "tsx", PROGRAM, JSON.stringify(settings)], {
      cwd: ROOT,
      env: { PATH: process.env.PATH, HOME: process.env.HOME, AWS_EC2_METADATA_DISABLED: "true" },
      stdio: ["ignore", log, log, "ipc"],
    });
    closeSync(log);
    this.#workers.set(name, worker);
    worker.child.on("message", (message: WorkerMessage) => {
      worker.child.emit(message.event);
      if (this.#workers.has(name) || message.event === "file") this.emit(message.event, name, message.key);
      if (message.event === "step" && version !== LATEST)
        this.problems.push({ kind: "worker", detail: `${name} migrated ${message.key} with old models` });
    });
    const ended = worker.exited.then(() => {
      if (this.#workers.delete(name))
        this.problems.push({ kind: "worker", detail: `${name} ended by itself. See ${logPath}` });
    });
    await Promise.race([once(worker.child, event), ended]);
    return name;
  }

  signal(name: string, signal: "SIGSTOP" | "SIGCONT") {
    this.#workers.get(name)?.child.kill(signal);
  }

  setClock(name: string, offsetMs: number) {
    this.#workers.get(name)?.child.send(offsetMs);
  }

  async end(name: string, signal: "SIGKILL" | "SIGTERM") {
    const worker = this.#workers.get(name);
    this.#workers.delete(name);
    worker?.child.kill(signal);
    await worker?.exited;
  }

  async endAll(signal: "SIGKILL" | "SIGTERM") {
    await Promise.all([...this.#workers.keys()].map((name) => this.end(name, signal)));
  }
}
