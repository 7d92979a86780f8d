// Compiles beside dist/ and moves the changed files in one by one, so a reader never meets a missing or partial file.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { bundlePage, PAGE } from "./bundle-page.mjs";
import { ROOT, run } from "./processes.mjs";

const DIST = join(ROOT, "dist");
const STAGING = join(ROOT, ".build");
const EXECUTABLE = "cli/main.js";

function publish(output) {
  const entries = new Set(readdirSync(output, { recursive: true }));
  mkdirSync(DIST, { recursive: true });
  for (const entry of entries) {
    const [from, to] = [join(output, entry), join(DIST, entry)];
    if (statSync(from).isDirectory()) continue;
    if (existsSync(to) && readFileSync(to).equals(readFileSync(from))) continue;
    mkdirSync(dirname(to), { recursive: true });
    renameSync(from, to);
  }
  for (const entry of readdirSync(DIST, { recursive: true })) {
    if (!entries.has(entry)) rmSync(join(DIST, entry), { recursive: true, force: true });
  }
}

async function build() {
  mkdirSync(STAGING, { recursive: true });
  const output = mkdtempSync(join(STAGING, "dist-"));
  try {
    const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
    // Nothing goes to stdout, which `npm pack --json` shares with this script.
    const code = await run(process.execPath, [tsc, "-p", "tsconfig.build.json", "--outDir", output], {
      stdio: ["ignore", 2, 2],
    });
    // tsc exits with 2 when it found errors but wrote everything.
    if ((code === 0 || code === 2) && readdirSync(output).length > 0) {
      if (existsSync(PAGE)) await bundlePage(join(output, "dashboard/assets"));
      publish(output);
      if (existsSync(join(DIST, EXECUTABLE))) chmodSync(join(DIST, EXECUTABLE), 0o755);
    }
    return code;
  } finally {
    rmSync(output, { recursive: true, force: true });
  }
}

// The install step sets this for `prepare`, because a build follows it anyway.
if (!process.env.STOPOVER_SKIP_BUILD) process.exitCode = await build();
