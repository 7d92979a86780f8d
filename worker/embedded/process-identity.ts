import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

/** A pid with its start time, which tells the process from a later one that was given the same pid. */
export interface ProcessIdentity {
  pid: number;
  started: string;
}

/** The identity of a running process, or undefined if there is none with that pid. */
export function identify(pid: number): ProcessIdentity | undefined {
  const started = process.platform === "linux" ? startFromProc(pid) : startFromCommand(pid);
  return started ? { pid, started } : undefined;
}

export function isRunning(identity: ProcessIdentity | undefined): boolean {
  return identity !== undefined && identify(identity.pid)?.started === identity.started;
}

function startFromProc(pid: number): string | undefined {
  let stat: string;
  try {
    stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ESRCH") return undefined;
    throw error;
  }
  // proc(5) numbers the fields from 1; the second is the name, which may hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const [state, threads, ticksSinceBoot] = [3, 20, 22].map((number) => fields[number - 3]);
  // A zombie's files stay open until its last thread has ended.
  if (state === "X" || (state === "Z" && Number(threads) <= 1)) return undefined;
  return `${bootId()}/${ticksSinceBoot}`;
}

function bootId(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  } catch {
    return "";
  }
}

function startFromCommand(pid: number): string | undefined {
  const [command, args] =
    process.platform === "win32"
      ? ["powershell", ["-NoProfile", "-Command", `(Get-Process -Id ${pid}).StartTime.ToFileTimeUtc()`]]
      : ["ps", ["-o", "lstart=", "-p", String(pid)]];
  try {
    return execFileSync(command, args, {
      encoding: "utf8",
      env: { ...process.env, LC_ALL: "C", TZ: "UTC" },
      stdio: ["ignore", "pipe", "ignore"],
      windowsHide: true,
    }).trim();
  } catch (error) {
    // An exit status means "no such process"; a command that could not run says nothing about it.
    if (typeof (error as { status?: unknown }).status === "number") return undefined;
    throw error;
  }
}
