import { chmodSync, lstatSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

/** Downloads, which outlive the servers. */
export function cacheFolder(name) {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "stopover-services", name);
}

/** Sockets, logs and data. Not under TMPDIR: ports are machine-wide, so every shell must find the same folder. */
export function statePath(name) {
  const folder = process.env.STOPOVER_SERVICES_DIR || `/tmp/stopover-services-${process.getuid()}`;
  mkdirSync(folder, { recursive: true });
  const stats = lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== process.getuid()) {
    throw new Error(`${folder} is not a folder of yours. Set STOPOVER_SERVICES_DIR to one that is.`);
  }
  // A server that root starts runs as another user, who must be able to reach its data.
  chmodSync(folder, 0o711);
  return join(folder, name);
}
