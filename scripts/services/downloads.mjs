import { createHash } from "node:crypto";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "./folders.mjs";
import { findProgram, requireProgram } from "./programs.mjs";

const COMPLETE = ".complete";

function folderFor(packages) {
  const digest = createHash("sha256").update(packages.join(" ")).digest("hex").slice(0, 8);
  return cacheFolder(`${packages[0].replace(/[^\w.-]+/g, "-")}-${digest}`);
}

/** The folder of a finished download, if there is one. */
export function downloaded(packages) {
  const folder = folderFor(packages);
  return existsSync(join(folder, COMPLETE)) ? folder : undefined;
}

async function download(context, packages, source, fill) {
  const folder = folderFor(packages);
  if (downloaded(packages)) return folder;
  context.announce(`downloading ${packages.join(", ")} from ${source} into ${folder}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  await fill(folder);
  writeFileSync(join(folder, COMPLETE), "");
  return folder;
}

/** The path of `program` in a conda-forge package, or nothing on a machine without micromamba. */
export async function fromCondaForge(context, spec, program) {
  const micromamba = findProgram("micromamba");
  if (!micromamba && !downloaded([spec])) return undefined;
  await download(context, [spec], "conda-forge", async (folder) => {
    const channel = ["--override-channels", "--channel=conda-forge"];
    await context.run(
      micromamba,
      ["create", "--yes", "--quiet", `--prefix=${join(folder, "env")}`, ...channel, spec],
      { remedy: "Start Docker, or check that micromamba reaches conda-forge." },
    );
  });
  return downloadedFromCondaForge(spec, program);
}

export function downloadedFromCondaForge(spec, program) {
  const folder = downloaded([spec]);
  return folder && join(folder, "env/bin", program);
}

/** A virtual environment that holds these wheels. */
export function fromPyPI(context, packages) {
  return download(context, packages, "PyPI", async (folder) => {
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
  return download(context, [coordinates], "Maven Central", async (folder) => {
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
