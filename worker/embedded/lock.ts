import { randomUUID } from "node:crypto";
import { linkSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { isRunning } from "./process-identity.js";

// Lock files are numbered, and the highest counts. A stale one is superseded by creating the next
// number, which only one process can do. Deleting it instead could delete a rival's fresh lock.
const LOCK_FILE = /^server-([1-9]\d*)\.lock$/;

const identitySchema = z.object({ pid: z.int().min(1), started: z.string() });

const recordSchema = z.object({
  /** Absent once the lock has been released. */
  owner: identitySchema.optional(),
  keeper: identitySchema.optional(),
  server: identitySchema.optional(),
  port: z.int().min(1).max(65_535).optional(),
  /** Absent if the server has no UI. */
  uiPort: z.int().min(1).max(65_535).optional(),
  ready: z.boolean().optional(),
});

export type LockRecord = z.infer<typeof recordSchema>;

export interface Lock {
  /** 0 when there is no lock file. */
  generation: number;
  record: LockRecord;
}

export function readLock(folder: string): Lock {
  for (;;) {
    const generation = Math.max(0, ...listGenerations(folder));
    if (generation === 0) return { generation, record: {} };
    try {
      const text = readFileSync(lockPath(folder, generation), "utf8");
      return { generation, record: recordSchema.safeParse(JSON.parse(text)).data ?? {} };
    } catch (error) {
      // Writes are atomic, so a torn file is left from a power cut and has no living owner.
      if (error instanceof SyntaxError) return { generation, record: {} };
      if (!isMissing(error) || listGenerations(folder).includes(generation)) throw error;
    }
  }
}

/** Whether the lock's owner is alive, with a server that is either running or on its way. */
export function isHeld({ owner, server, ready }: LockRecord): boolean {
  return isRunning(owner) && (!ready || isRunning(server));
}

/** Supersedes a lock that is not held. Undefined if another process got there first. */
export function claimLock(folder: string, stale: Lock, record: LockRecord): Lock | undefined {
  const generation = stale.generation + 1;
  const draft = writeDraft(folder, record);
  try {
    linkSync(draft, lockPath(folder, generation));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return undefined;
    throw error;
  } finally {
    rmSync(draft, { force: true });
  }
  // A slow process can create a number that has been used and cleared away since it looked.
  const generations = listGenerations(folder);
  const highest = Math.max(...generations);
  for (const old of generations) if (old < highest) rmSync(lockPath(folder, old), { force: true });
  return highest === generation ? { generation, record } : undefined;
}

/** Changes a lock that this process has claimed. */
export function updateLock(folder: string, lock: Lock, changes: LockRecord): void {
  lock.record = { ...lock.record, ...changes };
  renameSync(writeDraft(folder, lock.record), lockPath(folder, lock.generation));
}

/** Gives up a claimed lock. The file stays, to hand its port to the next owner. */
export function releaseLock(folder: string, lock: Lock): void {
  // The folder may have been deleted and made again since, with another's lock under this number.
  const current = readLock(folder);
  const isOurs =
    current.generation === lock.generation &&
    current.record.owner?.pid === lock.record.owner?.pid &&
    current.record.keeper?.pid === lock.record.keeper?.pid;
  if (isOurs) updateLock(folder, lock, { owner: undefined, ready: false });
}

function writeDraft(folder: string, record: LockRecord): string {
  const path = join(folder, `${randomUUID()}.tmp`);
  writeFileSync(path, `${JSON.stringify(record)}\n`);
  return path;
}

function listGenerations(folder: string): number[] {
  try {
    return readdirSync(folder).flatMap((name) => LOCK_FILE.exec(name)?.slice(1).map(Number) ?? []);
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
}

function lockPath(folder: string, generation: number): string {
  return join(folder, `server-${generation}.lock`);
}

function isMissing(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === "ENOENT" || code === "ENOTDIR";
}
