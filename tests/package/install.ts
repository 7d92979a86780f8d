import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { CHECKOUT } from "../support/cli.js";

export const manifest = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8")) as {
  bin: Record<string, string>;
  exports: Record<string, string | { types: string; default: string }>;
  peerDependenciesMeta: Record<string, unknown>;
  devDependencies: Record<string, string>;
};

export const DATABASE_CLIENTS = Object.keys(manifest.peerDependenciesMeta);

/** The entry points that have a source file. */
export const ENTRIES = Object.entries(manifest.exports).flatMap(([path, files]) =>
  typeof files !== "string" && existsSync(join(CHECKOUT, files.default.replace(/^\.\/dist\/(.*)js$/, "$1ts")))
    ? [{ specifier: `stopover${path.slice(1)}`, ...files }]
    : [],
);

/** Packs the checkout and installs the tarball in an empty folder under `root`. */
export async function packAndInstall(root: string) {
  // `npm test` passes on settings that point at the checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_)|^npm_config_local_prefix$/.test(name),
  );
  // Other tests are running dist/, which `npm test` has just built.
  const env = { ...Object.fromEntries(inherited), STOPOVER_SKIP_BUILD: "1" };
  const npm = (cwd: string, ...args: string[]) => execa("npm", args, { cwd, env, extendEnv: false });

  const { stdout } = await npm(CHECKOUT, "pack", "--json", "--pack-destination", root);
  const [{ filename, files }] = JSON.parse(stdout) as [{ filename: string; files: { path: string }[] }];
  const directory = join(root, "app");
  mkdirSync(directory);
  const others = ["pg", "@types/node"].map((name) => `${name}@${manifest.devDependencies[name]}`);
  const flags = ["--prefix", directory, "--prefer-offline", "--no-audit", "--no-fund"];
  await npm(directory, "install", ...flags, join(root, filename), ...others);

  // Compiling better-sqlite3 can take minutes, so the checkout's compiled copy is linked in, as are the other
  // optional clients, which only have to be there for their engines to load.
  const linked = DATABASE_CLIENTS.filter((name) => !existsSync(join(directory, "node_modules", name)));
  for (const name of linked) {
    mkdirSync(dirname(join(directory, "node_modules", name)), { recursive: true });
    symlinkSync(join(CHECKOUT, "node_modules", name), join(directory, "node_modules", name), "junction");
  }
  return { directory, linked, files: files.map(({ path }) => path) };
}
