import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";

const require = createRequire(import.meta.url);
const { bin } = require("stopover/package.json") as { bin: { stopover: string } };
const CLI = join(dirname(require.resolve("stopover/package.json")), bin.stopover);

interface LogLine {
  msg: string;
  notice?: boolean;
}

export interface WorkerProcess {
  pid: number | undefined;
  /** Rejects if the worker exits without being asked to. */
  crashed: Promise<never>;
  stop(signal: "SIGKILL" | "SIGTERM"): Promise<void>;
}

/** Runs `stopover worker` in the working folder, and resolves once it is ready. */
export async function startWorker(): Promise<WorkerProcess> {
  const child = spawn(process.execPath, [CLI, "worker"], { stdio: ["ignore", "ignore", "pipe"] });
  const exited = once(child, "exit");
  let isStopping = false;
  const crashed = new Promise<never>((_resolve, reject) => {
    child.on("close", () => isStopping || reject(new Error("The worker exited. Its last words are above.")));
  });
  const ready = new Promise<void>((resolve) => {
    createInterface({ input: child.stderr }).on("line", (line) => {
      // Its log is JSON. A notice is meant for a person, as is an error that ends it.
      const { msg, notice } = (
        line.startsWith("{") ? JSON.parse(line) : { msg: line, notice: true }
      ) as LogLine;
      if (msg === "Worker ready") resolve();
      else if (notice && !isStopping) console.log(`  ${msg}`);
    });
  });
  await Promise.race([ready, crashed]);
  return {
    pid: child.pid,
    crashed,
    async stop(signal) {
      isStopping = true;
      child.kill(signal);
      await exited;
    },
  };
}
