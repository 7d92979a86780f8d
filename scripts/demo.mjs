import { installAndBuild } from "./install-and-build.mjs";
import { run } from "./processes.mjs";

await installAndBuild();
process.exitCode = await run(process.execPath, [
  "--import",
  "tsx",
  "examples/cities/demo.ts",
  ...process.argv.slice(2),
]);
