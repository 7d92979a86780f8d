import { installIfNeeded } from "./install.mjs";
import { run } from "./processes.mjs";

process.exitCode =
  (await installIfNeeded()) ||
  (await run(process.execPath, ["--import", "tsx", "tests/chaos/main.ts", ...process.argv.slice(2)]));
