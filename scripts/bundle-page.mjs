import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { ROOT } from "./processes.mjs";

export const PAGE = join(ROOT, "dashboard/page");

/** Writes the dashboard's page to `outdir`, with the licences of the libraries that are now part of it. */
export async function bundlePage(outdir) {
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: [join(PAGE, "main.tsx"), join(PAGE, "main.css")],
    outdir,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    metafile: true,
  });
  cpSync(join(PAGE, "static"), outdir, { recursive: true });
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [],
  );
  const licences = [...new Set(folders)].sort().map((folder) => {
    const file = readdirSync(join(ROOT, folder)).find((name) => /^licen[cs]e/i.test(name));
    return `${folder.split("node_modules/").at(-1)}\n\n${readFileSync(join(ROOT, folder, file), "utf8")}`;
  });
  writeFileSync(join(outdir, "licenses.txt"), licences.join("\n\n"));
}
