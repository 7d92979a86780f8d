import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { UnavailableError } from "../../src/errors.js";
import { INSTALL_ADVICE } from "./binary.js";
import { startKeeper, type Keeper } from "./keeper.js";
import { updateLock, type Lock, type LockRecord } from "./lock.js";
import { identify, isRunning } from "./process-identity.js";
import { waitUntil } from "./wait.js";

export const HOST = "127.0.0.1";
export const START_TIMEOUT_MS = 60_000;
const EXIT_TIMEOUT_MS = 10_000;
const PORT_ATTEMPTS = 3;
const USUAL_UI_PORT = 8233;

// Printed once the server answers. Unlike an open port, it can't come from some other program.
const READY_BANNER = /^(?:Temporal )?Server:\s+\S+:\d+/m;

/** Starts the server under a lock that this process has claimed, recording each process in it. */
export async function startServer(folder: string, lock: Lock, binary: string, ui = false): Promise<Keeper> {
  const logFile = join(folder, "server.log");
  const readLog = (): string => readFileSync(logFile, "utf8");
  const isReady = (): boolean => READY_BANNER.test(readLog());

  for (let attempt = 1; ; attempt++) {
    const state = prepareStateFile(folder);
    const port = await freePort(attempt === 1 ? lock.record.port : undefined);
    const uiPort = ui ? await freePort(attempt === 1 ? USUAL_UI_PORT : undefined) : undefined;
    const keeper = await startKeeper(logFile);
    try {
      // Recorded before the launch, so that no server can exist that the lock does not lead to.
      updateLock(folder, lock, { port, uiPort, keeper: identify(keeper.pid) });
      const pid = await keeper.launch(binary, serverArguments(state.path, port, uiPort));
      if (pid !== undefined) updateLock(folder, lock, { server: identify(pid) });
      const inTime = await waitUntil(() => keeper.hasExited() || isReady(), START_TIMEOUT_MS);
      if (!inTime || keeper.hasExited()) throw startFailure(folder, binary, inTime, readLog());
      state.markComplete();
      updateLock(folder, lock, { ready: true });
      keeper.unref();
      return keeper;
    } catch (error) {
      await keeper.stop();
      await endLeftovers(lock.record);
      // Another program can take a port between the check and the server's start.
      if (attempt === PORT_ATTEMPTS || !/address already in use/i.test(readLog())) throw error;
    }
  }
}

/** Makes sure that the server of a lock which is no longer held has gone. */
export async function endLeftovers({ keeper, server }: LockRecord): Promise<void> {
  if (server && server.pid > 1 && isRunning(server)) {
    try {
      process.kill(process.platform === "win32" ? server.pid : -server.pid, "SIGKILL");
    } catch {
      // It has just exited, or it is another user's: the wait tells which.
    }
  }
  if (await waitUntil(() => !isRunning(keeper) && !isRunning(server), EXIT_TIMEOUT_MS)) return;
  const pid = isRunning(server) ? server?.pid : keeper?.pid;
  throw new UnavailableError(
    `An earlier embedded Temporal server is still running as process ${pid}. End it, then try again.`,
  );
}

function serverArguments(stateFile: string, port: number, uiPort: number | undefined): string[] {
  return [
    ["server", "start-dev"],
    uiPort === undefined ? ["--headless"] : ["--ui-port", String(uiPort)],
    ["--ip", HOST],
    ["--port", String(port)],
    ["--db-filename", stateFile],
    ["--log-level", "error"],
    // Keeps out even a server whose pid means nothing here, such as one in a container on this folder.
    ["--sqlite-pragma", "locking_mode=exclusive"],
    ["--sqlite-pragma", "journal_mode=wal"],
    ["--sqlite-pragma", "synchronous=normal"],
  ].flat();
}

/** The server makes its tables only in a new file, so one whose first start was cut short is discarded. */
function prepareStateFile(folder: string): { path: string; markComplete(): void } {
  const path = join(folder, "temporal.db");
  const marker = `${path}.incomplete`;
  if (existsSync(marker) || !existsSync(path)) {
    writeFileSync(marker, "");
    for (const suffix of ["", "-wal", "-shm", "-journal"]) rmSync(path + suffix, { force: true });
  }
  return { path, markComplete: () => rmSync(marker, { force: true }) };
}

async function freePort(preferred = 0): Promise<number> {
  const listener = createServer((socket) => socket.destroy());
  try {
    await new Promise<void>((resolve, reject) =>
      listener.on("error", reject).listen(preferred, HOST, resolve),
    );
  } catch (error) {
    if (preferred === 0) throw error;
    return freePort();
  }
  const { port } = listener.address() as AddressInfo;
  await new Promise((resolve) => listener.close(resolve));
  return port;
}

function startFailure(folder: string, binary: string, exited: boolean, log: string): Error {
  const lines = log.split("\n").filter((line) => line.trim() !== "");
  const lastWords = (lines.findLast((line) => /^(?:error|panic)/i.test(line)) ?? lines.at(-1))?.slice(0, 300);
  const what = exited ? "exited as it started" : `did not start within ${START_TIMEOUT_MS / 1000} s`;
  let remedy = INSTALL_ADVICE;
  if (/database is locked/i.test(log)) {
    remedy = `Another server has the state in ${folder} open, perhaps from a container. Stop that one first.`;
  } else if (/database|sql|no such table/i.test(log)) {
    remedy = `Delete ${folder} to start afresh: a backfill's progress is kept in your own database.`;
  }
  return new UnavailableError(
    `The embedded Temporal server (${binary}) ${what}${lastWords ? `: ${lastWords}` : "."}\n${remedy}`,
  );
}
