import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { afterAll } from "vitest";
import { CHECKOUT } from "../support/cli.js";

export const manifest = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8")) as {
  bin: Record<string, string>;
  exports: Record<string, string | { types: string; default: string }>;
  peerDependencies: Record<string, string>;
  peerDependenciesMeta: Record<string, unknown>;
  devDependencies: Record<string, string>;
};

export const DATABASE_CLIENTS = Object.keys(manifest.peerDependenciesMeta);

export const TEMPORAL_PACKAGES = Object.keys(manifest.peerDependencies).filter((name) =>
  name.startsWith("@temporalio/"),
);

/** The entry points that have a source file. */
export const ENTRIES = Object.entries(manifest.exports).flatMap(([path, files]) =>
  typeof files !== "string" && existsSync(join(CHECKOUT, files.default.replace(/^\.\/dist\/(.*)js$/, "$1ts")))
    ? [{ specifier: `stopover${path.slice(1)}`, ...files }]
    : [],
);

/** A folder that lasts for the test file. */
export function folderForFile() {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "stopover package-")));
  afterAll(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 }));
  return root;
}

function npm(cwd: string, ...args: string[]) {
  // `npm test` passes on settings that point at the checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_)|^npm_config_local_prefix$/.test(name),
  );
  // Other tests are running dist/, which `npm test` has just built.
  const env = { ...Object.fromEntries(inherited), STOPOVER_SKIP_BUILD: "1" };
  return execa("npm", args, { cwd, env, extendEnv: false });
}

/** Packs the checkout into `root`. */
export async function pack(root: string) {
  const { stdout } = await npm(CHECKOUT, "pack", "--json", "--pack-destination", root);
  const [{ filename, files }] = JSON.parse(stdout) as [{ filename: string; files: { path: string }[] }];
  return { tarball: join(root, filename), files: files.map(({ path }) => path) };
}

/** `npm install` in a folder, which it makes if need be. */
export function install(directory: string, ...args: string[]) {
  mkdirSync(directory, { recursive: true });
  const flags = ["--prefix", directory, "--prefer-offline", "--no-audit", "--no-fund"];
  return npm(directory, "install", ...flags, ...args);
}

/** The version of each copy of a package that a project's lock file has, by its path. */
export function lockedVersions(directory: string) {
  const { packages } = JSON.parse(readFileSync(join(directory, "package-lock.json"), "utf8")) as {
    packages: Record<string, { version?: string }>;
  };
  return Object.fromEntries(Object.entries(packages).map(([path, { version }]) => [path, version]));
}

/** The versions of all of Temporal's packages in a project, and how many copies of their common one it has. */
export function temporalIn(directory: string) {
  const copies = Object.entries(lockedVersions(directory)).filter(([path]) =>
    /@temporalio\/[^/]+$/.test(path),
  );
  return {
    versions: [...new Set(copies.map(([, version]) => version))],
    commonCopies: copies.filter(([path]) => path.endsWith("/common")).length,
  };
}

/** Packs the checkout and installs the tarball in an empty folder under `root`. */
export async function packAndInstall(root: string) {
  const { tarball, files } = await pack(root);
  const directory = join(root, "app");
  const others = ["pg", "@types/node"].map((name) => `${name}@${manifest.devDependencies[name]}`);
  await install(directory, tarball, ...others);

  // Compiling better-sqlite3 can take minutes, so the checkout's compiled copy is linked in, as are the other
  // optional clients, which only have to be there for their engines to load.
  const linked = DATABASE_CLIENTS.filter((name) => !existsSync(join(directory, "node_modules", name)));
  for (const name of linked) {
    mkdirSync(dirname(join(directory, "node_modules", name)), { recursive: true });
    symlinkSync(join(CHECKOUT, "node_modules", name), join(directory, "node_modules", name), "junction");
  }
  return { directory, linked, files };
}
