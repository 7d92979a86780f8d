import { existsSync } from "node:fs";
import { dirname, join } from "node:path";

/** The path of the nearest file of that name, in the folder or above it. */
export function findUp(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : findUp(name, dirname(folder));
}
