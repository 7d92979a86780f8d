import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { UnavailableError } from "../../src/errors.js";
import { resolveBinary, type Announce } from "./binary.js";
import { claimLock, isHeld, readLock, releaseLock, type Lock, type LockRecord } from "./lock.js";
import { identify } from "./process-identity.js";
import { endLeftovers, HOST, START_TIMEOUT_MS, startServer } from "./server.js";
import { waitUntil } from "./wait.js";

export interface EmbeddedServerOptions {
  /** The config file's folder. The state goes in `.stopover` inside it. */
  directory: string;
  /** Given a line for the user when a server is started, joined or downloaded. */
  announce: Announce;
  /** Also serve Temporal's UI, if this process is the one to start the server. */
  ui?: boolean;
}

export interface EmbeddedServer {
  address: string;
  /** False when it was already running, and belongs to whoever started it. */
  owned: boolean;
  /** Ends the server if it is owned. */
  stop(): Promise<void>;
}

/** Joins the folder's embedded server, or starts it, on its previous port if that is free. */
export async function acquireEmbeddedServer(options: EmbeddedServerOptions): Promise<EmbeddedServer> {
  const folder = stateFolder(options.directory);
  try {
    return await joinOrStart(folder, options);
  } catch (error) {
    const { syscall, message } = error as NodeJS.ErrnoException;
    if (syscall === undefined) throw error;
    throw new UnavailableError(
      `Can't run the embedded Temporal server in ${folder}: ${message}\n` +
        "Make that a folder you can write to, or set TEMPORAL_ADDRESS to use another server.",
      { cause: error },
    );
  }
}

/** The address of the folder's embedded server, if a living process has it running or starting. */
export async function findEmbeddedServer(directory: string): Promise<string | undefined> {
  const { lock, held } = await settledLock(stateFolder(directory));
  return held ? addressOf(lock.record) : undefined;
}

/** The URL of the folder's embedded server's UI, if it is running with one. */
export function findEmbeddedUi(directory: string): string | undefined {
  const { record } = readLock(stateFolder(directory));
  return record.uiPort !== undefined && isHeld(record) ? `http://${HOST}:${record.uiPort}/` : undefined;
}

/** Whether an embedded server has ever run in the folder. */
export function hasEmbeddedState(directory: string): boolean {
  return existsSync(stateFolder(directory));
}

async function joinOrStart(folder: string, options: EmbeddedServerOptions): Promise<EmbeddedServer> {
  const { announce } = options;
  let binary: string | undefined;
  for (;;) {
    const { lock, held } = await settledLock(folder);
    if (held) {
      const address = addressOf(lock.record);
      announce(`Joining the embedded Temporal server at ${address} (process ${lock.record.owner?.pid}).`);
      return { address, owned: false, stop: () => Promise.resolve() };
    }
    // Before the claim, so that nobody waits on a lock during a download.
    binary ??= await resolveBinary(announce);
    await endLeftovers(lock.record);
    createStateFolder(folder);
    const claimed = claimLock(folder, lock, { owner: identify(process.pid), port: lock.record.port });
    if (claimed) return startOwned(folder, claimed, binary, options);
  }
}

async function startOwned(
  folder: string,
  lock: Lock,
  binary: string,
  { announce, ui }: EmbeddedServerOptions,
): Promise<EmbeddedServer> {
  try {
    announce(`No Temporal address is set: starting an embedded server, with its state in ${folder}.`);
    const keeper = await startServer(folder, lock, binary, ui);
    let stopping: Promise<void> | undefined;
    const stop = async (): Promise<void> => {
      try {
        // Released first, so that nobody joins a server that is going away.
        releaseLock(folder, lock);
      } finally {
        await keeper.stop();
        await endLeftovers(lock.record);
      }
    };
    return { address: addressOf(lock.record), owned: true, stop: () => (stopping ??= stop()) };
  } catch (error) {
    releaseLock(folder, lock);
    throw error;
  }
}

/** The lock, once it is either free or held by an owner whose server is ready. */
async function settledLock(folder: string): Promise<{ lock: Lock; held: boolean }> {
  let lock = readLock(folder);
  let held = false;
  const isSettled = (): boolean => {
    lock = readLock(folder);
    held = isHeld(lock.record);
    if (held) return lock.record.ready === true;
    // An owner may have recorded more between the read and its death.
    return JSON.stringify(readLock(folder)) === JSON.stringify(lock);
  };
  if (await waitUntil(isSettled, START_TIMEOUT_MS + 15_000)) return { lock, held };
  throw new UnavailableError(
    `Process ${lock.record.owner?.pid} began to start the embedded Temporal server in ${folder} ` +
      "and has not finished. Resume or end that process, then try again.",
  );
}

function createStateFolder(folder: string): void {
  mkdirSync(folder, { recursive: true });
  const gitignore = join(folder, ".gitignore");
  if (!existsSync(gitignore)) writeFileSync(gitignore, "*\n");
}

function stateFolder(directory: string): string {
  return resolve(directory, ".stopover");
}

function addressOf({ port }: LockRecord): string {
  return `${HOST}:${port}`;
}
