// Compares the reports in api/ with the built product. With --update it writes them instead.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cliReport } from "./api/cli.mjs";
import { dashboardReport } from "./api/dashboard.mjs";
import { exportsReport } from "./api/exports.mjs";
import { ROOT } from "./processes.mjs";

const REPORTS = { "exports.md": exportsReport, "cli.md": cliReport, "dashboard.md": dashboardReport };

for (const [name, describe] of Object.entries(REPORTS)) {
  const [file, report] = [join(ROOT, "api", name), describe()];
  if (process.argv.includes("--update")) {
    writeFileSync(file, report);
  } else if (!existsSync(file) || readFileSync(file, "utf8") !== report) {
    spawnSync("diff", ["-uN", file, "-"], { input: report, stdio: ["pipe", 2, 2] });
    console.error(
      `api/${name} differs from the product. If the change breaks no user, run \`npm run api:update\` and commit the result.`,
    );
    process.exitCode = 1;
  }
}
