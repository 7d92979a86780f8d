// Runs dependency-cruiser, which refuses a folder that does not exist, on the folders that do.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT, run } from "./processes.mjs";

const FOLDERS = ["src", "workflows", "activities", "worker", "client", "dashboard", "cli", "bench", "tests"];

const folders = FOLDERS.filter((folder) => existsSync(join(ROOT, folder)));
process.exitCode = await run(join(ROOT, "node_modules/.bin/depcruise"), [
  "--output-type=err-long",
  ...folders,
]);
