import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** The user's own cache for Stopover. It may not exist yet. */
export function cacheFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (XDG_CACHE_HOME) return resolve(XDG_CACHE_HOME, "stopover");
  if (process.platform === "win32" && LOCALAPPDATA) return join(LOCALAPPDATA, "stopover");
  return join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache", "stopover");
}
