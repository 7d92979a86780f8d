// `npm run bench`: install, build, and measure the built package.
import { installAndBuild } from "./install-and-build.mjs";
import { endWithParent, run } from "./processes.mjs";

if (process.env.npm_lifecycle_event) endWithParent();
await installAndBuild();
process.exitCode = await run(process.execPath, ["--import=tsx", "bench/index.ts", ...process.argv.slice(2)]);
