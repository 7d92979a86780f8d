import { spawn, type SpawnOptions } from "node:child_process";

/** A process that does not outlive this one, even if it is stopped and this one is killed outright. */
export function startChild([program, ...args]: string[], options: SpawnOptions) {
  const child = spawn(program as string, args, { ...options, detached: true });
  const watchdog = spawn("sh", ["-c", 'read -r line; kill -s KILL "$1"', "sh", String(child.pid)], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const exited = new Promise<number | null>((resolve) => {
    child.once("exit", resolve).on("error", () => child.pid ?? resolve(null));
  }).finally(() => watchdog.kill("SIGKILL"));
  return { child, exited };
}
