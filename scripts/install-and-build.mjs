import { installIfNeeded } from "./install.mjs";
import { run } from "./processes.mjs";

/** Takes a checkout, even a fresh one, to a current dist/. Exits if it cannot. */
export async function installAndBuild() {
  exitOnFailure(await installIfNeeded(), "Installing the dependencies");
  console.error("Building dist/");
  exitOnFailure(await run(process.execPath, ["scripts/build.mjs"]), "The build");
}

function exitOnFailure(code, step) {
  if (code === 0) return;
  console.error(`${step} did not finish.`);
  process.exit(code);
}
