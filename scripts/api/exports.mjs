// The report of what the entry points export, from the built declarations.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { ROOT } from "../processes.mjs";

const MANIFEST = join(ROOT, "package.json");

/** API Extractor takes one entry point. This one has each of ours as a namespace, so shared types appear once. */
function allEntryPoints() {
  const { name, exports } = JSON.parse(readFileSync(MANIFEST, "utf8"));
  return Object.entries(exports)
    .filter(([, files]) => files.types)
    .map(([path, files]) => {
      const namespace = (name + path.slice(1)).replaceAll("/", "_");
      return `export * as ${namespace} from "../../${files.default}";`;
    })
    .join("\n");
}

export function exportsReport() {
  mkdirSync(join(ROOT, ".build"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".build/api-"));
  try {
    const entry = join(folder, "index.d.ts");
    writeFileSync(entry, allEntryPoints());
    const config = ExtractorConfig.prepare({
      configObjectFullPath: undefined,
      packageJsonFullPath: MANIFEST,
      configObject: {
        projectFolder: ROOT,
        mainEntryPointFilePath: entry,
        newlineKind: "lf",
        compiler: { overrideTsconfig: { extends: "./tsconfig.json", files: [entry], include: [] } },
        apiReport: {
          enabled: true,
          reportFileName: "exports",
          reportFolder: folder,
          reportTempFolder: folder,
          // A type that has no public name still shapes the API.
          includeForgottenExports: true,
        },
        messages: { compilerMessageReporting: { default: { logLevel: "error" } } },
      },
    });
    const errors = [];
    Extractor.invoke(config, {
      localBuild: true,
      messageCallback(message) {
        if (message.logLevel === "error") errors.push(message.formatMessageWithLocation(ROOT));
        message.handled = true;
      },
    });
    if (errors.length > 0) throw new Error(errors.join("\n"));
    // Comments say only what is documented, and their wording is no part of the API.
    return readFileSync(join(folder, "exports.api.md"), "utf8").replaceAll(/^ *(\/\/.*|\/\*\*.*\*\/)\n/gm, "");
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
