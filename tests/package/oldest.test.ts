import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../src/index.js";
import { OLDEST_TEMPORAL_SDK, SUPPORTED_CLIENTS } from "../../src/support/supported-clients.js";
import { LONG, runNode } from "../support/cli.js";
import { describeWithService, serviceAddress } from "../support/services.js";
import { PLACES } from "./engine-places.js";
import {
  DATABASE_CLIENTS,
  folderForFile,
  install,
  lockedVersions,
  pack,
  TEMPORAL_PACKAGES,
  temporalIn,
} from "./install.js";
import { doMainJob } from "./main-job.js";

const root = folderForFile();
const project = join(root, "oldest");
let tarball: string;
beforeAll(async () => void ({ tarball } = await pack(root)));

const temporalAt = (version: string) => TEMPORAL_PACKAGES.map((name) => `${name}@${version}`);

/** Installs the packages, with the `^` ranges that npm saves, and then the tarball, which must change none of them. */
async function installBeside(directory: string, specs: string[], ...flags: string[]) {
  await install(directory, ...flags, ...specs);
  const clients = [...DATABASE_CLIENTS, ...TEMPORAL_PACKAGES].map((name) => `node_modules/${name}`);
  const before = Object.entries(lockedVersions(directory)).filter(([path]) => clients.includes(path));
  const { stderr } = await install(directory, ...flags, tarball);
  expect(stderr).not.toContain("ERESOLVE");
  expect(lockedVersions(directory)).toMatchObject(Object.fromEntries(before));
  return Object.fromEntries(before);
}

describe("the tarball installs, and changes no client, in a project that has", LONG, () => {
  it("mongodb 6, redis 5, firebase-admin's Firestore 7 and Temporal 1.22", async () => {
    const directory = join(root, "usual");
    const specs = ["mongodb@6", "redis@5", "firebase-admin@12", ...temporalAt("1.22.0")];
    const kept = await installBeside(directory, specs, "--package-lock-only");
    expect(kept["node_modules/@google-cloud/firestore"]).toMatch(/^7\./);
    expect(temporalIn(directory)).toEqual({ versions: ["1.22.0"], commonCopies: 1 });
  });

  it.each([
    ["older", "0.1.0", "1.0.0"],
    ["newer", "99.0.0-beta.1", "1.999.0"],
  ])("clients %s than any that is supported", async (age, clientVersion, temporalVersion) => {
    const folders = [...DATABASE_CLIENTS, ...TEMPORAL_PACKAGES].map((name) => {
      const folder = join(root, age, "packages", name);
      const version = TEMPORAL_PACKAGES.includes(name) ? temporalVersion : clientVersion;
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, "package.json"), JSON.stringify({ name, version }));
      return folder;
    });
    const kept = await installBeside(join(root, age), folders, "--package-lock-only", "--install-links");
    expect(kept).toMatchObject({
      "node_modules/pg": clientVersion,
      "node_modules/@temporalio/worker": temporalVersion,
    });
  });
});

it("gives the remedy in a project that has pinned only Temporal's client", LONG, async () => {
  const cwd = join(root, "client only");
  await installBeside(cwd, ["@temporalio/client@1.22.0"], "--save-exact");
  const { host, port } = serviceAddress("temporal");
  const config = `import { MemoryStrategy } from "stopover/migrate";
    export default { strategy: new MemoryStrategy(), temporal: { address: "${host}:${port}" } };`;
  writeFileSync(join(cwd, "migrate.config.mjs"), config);
  const { exitCode, stderr } = await runNode("node_modules/stopover/dist/cli/main.js", ["worker"], { cwd });
  expect(stderr).toMatch(/^Error: .*mixed versions.*`npm install( @temporalio\/\w+@1\.22\.0){4}`\.$/);
  expect(exitCode).toBe(2);
});

describe("a project with the oldest of everything", LONG, () => {
  // better-sqlite3 takes minutes to compile.
  const clients = Object.entries(SUPPORTED_CLIENTS).filter(([name]) => name !== "better-sqlite3");

  beforeAll(async () => {
    const specs = clients.map(([name, { oldest }]) => `${name}@${oldest}`);
    await installBeside(project, [...specs, ...temporalAt(OLDEST_TEMPORAL_SDK)]);
    copyFileSync(
      new URL("fixtures/backfill-engine.mjs", import.meta.url),
      join(project, "backfill-engine.mjs"),
    );
  }, 900_000);

  it("keeps those versions, and one copy of Temporal's SDK", () => {
    const oldest = clients.map(([name, { oldest }]) => [`node_modules/${name}`, oldest] as const);
    expect(lockedVersions(project)).toMatchObject(Object.fromEntries(oldest));
    expect(temporalIn(project)).toEqual({ versions: [OLDEST_TEMPORAL_SDK], commonCopies: 1 });
  });

  for (const name of Object.keys(PLACES) as (keyof typeof PLACES)[]) {
    describeWithService(name, name, () => {
      it("backfills what the newest client wrote, and the newest reads the result", async () => {
        const { place, settings } = await PLACES[name]();
        onTestFinished(() => place.destroy());
        const Order = model("order")
          .schema(1, z.object({ total: z.number() }))
          .build();
        const keys = ["a", "b", "c"];
        await createStore(place.engine(), [Order]).order.batchSet(
          keys.map((key, total) => ({ key, data: { total } })),
        );
        const run = await runNode("backfill-engine.mjs", [name, JSON.stringify(settings)], { cwd: project });
        expect(run.stdout, run.stderr).toBe(JSON.stringify({ migrated: 3, ok: true }));
        expect(run.stderr).not.toContain("STOPOVER");
        const stored = await Promise.all(keys.map((key) => place.engine().get("order", key)));
        expect(stored).toMatchObject([0, 100, 200].map((cents) => ({ cents, __v: 2 })));
      });
    });
  }

  describeWithService(["postgres", "temporal"], "Temporal", () => {
    it("runs a backfill and a deploy", async () => {
      expect(await doMainJob(project, "module")).toBe(process.versions.node);
    });
  });

  it.each([
    [
      "client",
      "1.11.8",
      "stopover/client",
      "createMigrationClient(config.temporal)",
      /too old \(@temporalio\/client 1\.11\.8\)/,
    ],
    [
      "activity",
      "1.12.3",
      "stopover/activities",
      "createActivities(config)",
      /too old \(@temporalio\/activity 1\.12\.3\)/,
    ],
    [
      "workflow",
      "1.22.0",
      "stopover/worker",
      "createMigrationWorker(config)",
      /mixed versions .*workflow 1\.22\.0/,
    ],
  ])("names @temporalio/%s once it is %s", async (part, version, entry, call, cause) => {
    const path = join(project, "node_modules/@temporalio", part, "package.json");
    const original = readFileSync(path, "utf8");
    onTestFinished(() => writeFileSync(path, original));
    writeFileSync(path, JSON.stringify({ ...(JSON.parse(original) as object), version }));
    const { host, port } = serviceAddress("temporal");
    const script = `
      import { createStore } from "stopover";
      import { memoryEngine } from "stopover/engines/memory";
      import * as entry from "${entry}";
      const config = { store: () => createStore(memoryEngine(), []), temporal: { address: "${host}:${port}" } };
      try { await entry.${call}; } catch (error) { console.log(error.code, error.message); }
      process.exit();`;
    const { stdout, stderr } = await runNode("--input-type=module", ["--eval", script], { cwd: project });
    expect(stdout, stderr).toMatch(cause);
    expect(stdout).toMatch(/^INVALID_CONFIG .*`npm install @temporalio/);
  });
});
