import { spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";

// The keeper stands between the owner and the server. Its channel closes however the owner ends,
// SIGKILL included, and it then ends the server. That is done with SIGKILL too: all that the server
// has acknowledged is committed to SQLite, and its orderly shutdown takes seconds.
const KEEPER_SCRIPT = `
process.title = "stopover-temporal-keeper";
let server;
function end() {
  if (!server?.pid) process.exit();
  try { process.kill(process.platform === "win32" ? server.pid : -server.pid, "SIGKILL"); } catch {}
}
for (const event of ["disconnect", "SIGTERM", "SIGINT", "SIGHUP"]) process.on(event, end);
process.once("message", ({ command, args }) => {
  server = require("node:child_process").spawn(command, args, { stdio: "inherit", detached: true, windowsHide: true });
  server.on("error", (error) => { console.error(error.message); process.exit(1); });
  server.on("exit", () => { end(); process.exit(); });
  if (server.pid) process.send(server.pid, () => {});
});
`;

export interface Keeper {
  pid: number;
  /** Starts the server. Gives its pid, or undefined if it could not be run. */
  launch(command: string, args: string[]): Promise<number | undefined>;
  hasExited(): boolean;
  /** Lets this process exit while the server runs. */
  unref(): void;
  /** Ends the server, and resolves when the keeper has seen it exit. */
  stop(): Promise<void>;
}

/** Starts a keeper in a session of its own, out of reach of the terminal's Ctrl-C. */
export async function startKeeper(logFile: string): Promise<Keeper> {
  const log = openSync(logFile, "w");
  const child = spawn(process.execPath, ["--eval", KEEPER_SCRIPT], {
    stdio: ["ignore", log, log, "ipc"],
    env: serverEnvironment(),
    detached: true,
    windowsHide: true,
  });
  closeSync(log);
  const exited = new Promise<undefined>((resolve) => child.once("exit", () => resolve(undefined)));
  await new Promise((resolve, reject) => child.once("spawn", resolve).on("error", reject));
  return {
    pid: child.pid as number,
    launch(command, args) {
      child.send({ command, args });
      return Promise.race([exited, new Promise<number>((resolve) => child.once("message", resolve))]);
    },
    hasExited: () => child.exitCode !== null || child.signalCode !== null,
    unref() {
      child.unref();
      child.channel?.unref();
    },
    async stop() {
      child.ref();
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

/** Without the settings for another Temporal server, and without the owner's Node flags. */
function serverEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(?:TEMPORAL_|NODE_OPTIONS$)/i.test(name)),
  );
}
