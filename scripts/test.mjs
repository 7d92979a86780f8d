// `npm test`: install, build, start the servers, run Vitest, stop what was started.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { installAndBuild } from "./install-and-build.mjs";
import { endWithParent, ROOT, run } from "./processes.mjs";
import { PORTS, VARIANTS } from "./services/addresses.mjs";
import { start } from "./services/client.mjs";

const INTEGRATION = "--integration=";

const engineFolder = (name) => `tests/engines/${name}/`;
const serversOf = (name) => [name, ...(VARIANTS[name] ?? [])];

function plan(args) {
  if (!args[0]?.startsWith(INTEGRATION)) {
    const databases = Object.keys(PORTS).filter((name) => existsSync(join(ROOT, engineFolder(name))));
    return { services: ["temporal", ...databases.flatMap(serversOf)], vitestArgs: args };
  }
  const name = args[0].slice(INTEGRATION.length);
  const folder = name === "temporal" ? "tests/workflows/" : engineFolder(name);
  if (!Object.hasOwn(PORTS, name) || !existsSync(join(ROOT, folder))) {
    console.error(`There is no integration suite in ${folder}.`);
    process.exit(2);
  }
  return { services: [...new Set(["temporal", ...serversOf(name)])], vitestArgs: [folder, ...args.slice(1)] };
}

if (process.env.npm_lifecycle_event) endWithParent();
const { services, vitestArgs } = plan(process.argv.slice(2));
await installAndBuild();

console.error(`Servers: ${services.join(", ")}`);
const missing = {};
// However this process ends, its holds end with it, and each supervisor stops a server that nobody holds.
const holds = await Promise.all(
  services.map(async (name) => {
    const hold = await start(name);
    if (hold.missing) {
      missing[name] = hold.missing;
      console.error(`${name}: missing. ${hold.missing}`);
      await hold.release();
    }
    return hold;
  }),
);

const reporters = vitestArgs.some((arg) => arg.startsWith("--reporter")) ? [] : ["--reporter=default"];
process.exitCode = await run(
  process.execPath,
  [
    "node_modules/vitest/vitest.mjs",
    "run",
    ...reporters,
    "--reporter=./scripts/summary-reporter.mjs",
    ...vitestArgs,
  ],
  { env: { ...process.env, STOPOVER_MISSING_SERVICES: JSON.stringify(missing) } },
);
await Promise.all(holds.map((hold) => hold.release()));
