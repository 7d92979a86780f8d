import { createHash } from "node:crypto";
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { cacheFolder } from "./folders.mjs";
import { findProgram, requireProgram } from "./programs.mjs";

const COMPLETE = ".complete";
const SYSTEM_CACHE = "/var/cache/stopover-services";
/** After this long, the process id in a lock may be that of another process. */
const STALE_LOCK_MS = 30 * 60 * 1000;

function nameOf(packages) {
  const digest = createHash("sha256").update(packages.join(" ")).digest("hex").slice(0, 8);
  return `${packages[0].replace(/[^\w.-]+/g, "-")}-${digest}`;
}

function isOpenToAll(path) {
  const mode = statSync(path, { throwIfNoEntry: false })?.mode ?? 0o755;
  return (mode & 0o001) !== 0 && (path === dirname(path) || isOpenToAll(dirname(path)));
}

/** A server that root starts may run as another user, who cannot enter root's home. */
function condaFolder(spec) {
  const usual = cacheFolder(nameOf([spec]));
  return process.getuid() !== 0 || isOpenToAll(dirname(usual)) ? usual : join(SYSTEM_CACHE, nameOf([spec]));
}

const isComplete = (folder) => existsSync(join(folder, COMPLETE));

/** The folder of a finished download from PyPI or Maven Central, if there is one. */
export function downloaded(packages) {
  const folder = cacheFolder(nameOf(packages));
  return isComplete(folder) ? folder : undefined;
}

function isAbandoned(lock) {
  try {
    process.kill(Number(readlinkSync(lock)), 0);
    return Date.now() - lstatSync(lock).mtimeMs > STALE_LOCK_MS;
  } catch (error) {
    return error.code === "ESRCH";
  }
}

/** The lock's path, unless a living process has it. A dead one's is passed over: to remove it would be a race. */
function tryLock(folder) {
  for (let turn = 0; ; turn++) {
    const lock = `${folder}.lock-${turn}`;
    try {
      symlinkSync(String(process.pid), lock);
      return lock;
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
      if (!isAbandoned(lock)) return undefined;
    }
  }
}

/** Rivals take turns, since an environment has its own path built in and cannot be filled elsewhere and moved. */
async function download(context, folder, what, fill) {
  while (!isComplete(folder)) {
    mkdirSync(dirname(folder), { recursive: true });
    const lock = tryLock(folder);
    if (!lock) {
      await delay(200);
      continue;
    }
    try {
      if (isComplete(folder)) break;
      context.announce(`downloading ${what} into ${folder}`);
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder);
      await fill(folder);
      writeFileSync(join(folder, COMPLETE), "");
    } finally {
      rmSync(lock, { force: true });
    }
  }
  return folder;
}

/** The path of `program` in a conda-forge package, or nothing on a machine without micromamba. */
export async function fromCondaForge(context, spec, program) {
  const micromamba = findProgram("micromamba");
  if (micromamba) {
    await download(context, condaFolder(spec), `${spec} from conda-forge`, async (folder) => {
      const channel = ["--override-channels", "--channel=conda-forge"];
      // As ourselves, and not as the server's user.
      const options = { uid: process.getuid(), gid: process.getgid() };
      await context.run(
        micromamba,
        ["create", "--yes", "--quiet", `--prefix=${join(folder, "env")}`, ...channel, spec],
        { ...options, remedy: "Check that micromamba reaches conda-forge." },
      );
      await context.run("chmod", ["-R", "a+rX", folder], options);
    });
  }
  return downloadedFromCondaForge(spec, program);
}

export function downloadedFromCondaForge(spec, program) {
  const folder = condaFolder(spec);
  return isComplete(folder) ? join(folder, "env/bin", program) : undefined;
}

/** A virtual environment that holds these wheels. */
export function fromPyPI(context, packages) {
  const what = `${packages.join(", ")} from PyPI`;
  return download(context, cacheFolder(nameOf(packages)), what, async (folder) => {
    const python = requireProgram("python3", { apt: "python3-venv", brew: "python" });
    const remedy = "Start Docker, or check that Python has its venv module and that pip reaches PyPI.";
    await context.run(python, ["-m", "venv", folder], { remedy });
    await context.run(join(folder, "bin/pip"), ["install", "--quiet", "--only-binary=:all:", ...packages], {
      remedy,
    });
  });
}

/** A folder with the jar of `group:artifact:version` and those it needs. */
export function fromMaven(context, coordinates) {
  const what = `${coordinates} from Maven Central`;
  return download(context, cacheFolder(nameOf([coordinates])), what, async (folder) => {
    const maven = requireProgram("mvn", { apt: "maven", brew: "maven" });
    const [group, artifact, version] = coordinates.split(":");
    const id = (g, a, v) => `<groupId>${g}</groupId><artifactId>${a}</artifactId><version>${v}</version>`;
    writeFileSync(
      join(folder, "pom.xml"),
      `<project><modelVersion>4.0.0</modelVersion>${id("stopover", "download", "0")}
        <dependencies><dependency>${id(group, artifact, version)}</dependency></dependencies></project>`,
    );
    const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies";
    await context.run(
      maven,
      ["--batch-mode", "--quiet", goal, "-DincludeScope=runtime", `-DoutputDirectory=${folder}`],
      { cwd: folder, remedy: "Start Docker, or check that Maven reaches Maven Central." },
    );
  });
}
