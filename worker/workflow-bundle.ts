import { createHash, randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { type BundleOptions, bundleWorkflowCode, Runtime } from "@temporalio/worker";
import { ignore } from "../src/support/async.js";
import { findInstalled } from "../src/support/installed-version.js";
import { cacheFolder } from "./cache-folder.js";

// The same extension as this file's: compiled in the package, TypeScript in its own tests.
const EXTENSION = extname(import.meta.url);
const FOLDER = fileURLToPath(new URL("../workflows", import.meta.url));
const CHECKSUM_LENGTH = 64;

function checksumOf(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

/** A bundle fits only these sources, in this place, and exactly this version of the SDK. */
async function cachePath(): Promise<string | undefined> {
  const versions = ["worker", "workflow"].map((name) => findInstalled(`@temporalio/${name}`)?.version);
  if (!versions.every((version) => version !== undefined)) return undefined;
  const names = (await readdir(FOLDER)).filter((name) => name.endsWith(EXTENSION)).sort();
  const sources = await Promise.all(names.map((name) => readFile(join(FOLDER, name), "utf8")));
  return join(
    cacheFolder(),
    `workflows-${checksumOf(FOLDER, ...versions, ...names, ...sources).slice(0, 32)}`,
  );
}

/**
 * Older SDKs give each workflow its own modules by rewriting a `var` of webpack's, which newer webpacks write as
 * `const`. Workflows would then share their cancellation scopes' storage, and one that ends would clear it.
 */
const declareWithVar: BundleOptions["webpackConfigHook"] = (config) => ({
  ...config,
  output: { ...config.output, environment: { ...config.output?.environment, const: false, let: false } },
});

/** Webpack takes seconds, so its output is cached. A cache that is damaged or cannot be written only costs those. */
export async function workflowBundle(): Promise<{ code: string }> {
  const path = await cachePath().catch(ignore);
  const cached = path === undefined ? "" : await readFile(path, "utf8").catch(() => "");
  const cachedCode = cached.slice(CHECKSUM_LENGTH);
  if (cached.startsWith(checksumOf(cachedCode))) return { code: cachedCode };

  const workflowsPath = join(FOLDER, `index${EXTENSION}`);
  const { logger } = Runtime.instance();
  const { code } = await withoutDeprecations(() =>
    bundleWorkflowCode({ workflowsPath, logger, webpackConfigHook: declareWithVar }),
  );
  if (path !== undefined) await replaceFile(path, checksumOf(code) + code).catch(ignore);
  return { code };
}

/** The SDK's bundler copies all of `fs`, so Node 24 would warn of `fs.F_OK`, which the user can do nothing about. */
async function withoutDeprecations<T>(work: () => Promise<T>): Promise<T> {
  const flags = process as { noDeprecation?: boolean };
  if (flags.noDeprecation) return work();
  flags.noDeprecation = true;
  try {
    return await work();
  } finally {
    flags.noDeprecation = false;
  }
}

async function replaceFile(path: string, content: string): Promise<void> {
  const draft = `${path}.${randomUUID()}`;
  await mkdir(dirname(path), { recursive: true });
  try {
    await writeFile(draft, content);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
