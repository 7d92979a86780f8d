import { readFileSync } from "node:fs";
import { dirname, extname, join, relative } from "node:path";
import { CONFIG_FILE, type ResolvedConfig } from "../config.js";
import { findUp } from "../find-up.js";
import { compiledExtensions, isScript, isTypeScript } from "./extensions.js";

/** What a strategy adds to a file's context, as in `client`, a `PoolClient` of `pg`. */
export interface Addition {
  field: string;
  type: string;
  from: string;
}

export const SQL_TEMPLATE = "-- migrate:up\n\n\n-- migrate:down\n\n";

export const SHELL_TEMPLATE = `#!/bin/sh
set -eu

case "$1" in
  up)
    ;;
  down)
    ;;
esac
`;

/** A script with the config's first extension. */
export function scriptTemplate(config: ResolvedConfig, addition?: Addition): string {
  const [extension = ".ts"] = config.migrations_extensions;
  const fields = [addition?.field, config.store && "store", "log"].filter(Boolean).join(", ");
  const configPath = config.store && importPathOfConfig(config);
  const functions = (declare: (name: string) => string, end: string): string =>
    [
      `${declare("up")}\n  log("Nothing to apply yet.");\n${end}\n`,
      `// Remove down if this can't be reverted.\n${declare("down")}\n  log("Nothing to revert yet.");\n${end}\n`,
    ].join("\n");

  if (isTypeScript(extension)) {
    const imports = [
      addition && `import type { ${addition.type} } from "${addition.from}";\n`,
      'import type { MigrationContext } from "stopover/migrate";\n',
      configPath && `import type config from ${configPath};\n`,
    ];
    const type = `MigrationContext${configPath ? "<typeof config>" : ""}${addition ? ` & { ${addition.field}: ${addition.type} }` : ""}`;
    const body = functions(
      (name) => `export async function ${name}({ ${fields} }: Context): Promise<void> {`,
      "}",
    );
    return `${imports.filter(Boolean).join("")}\ntype Context = ${type};\n\n${body}`;
  }
  const isModule = isModuleFile(join(config.migrations_dir, `new${extension}`));
  const type = [
    'import("stopover/migrate").MigrationContext',
    configPath && `<typeof import(${configPath})${isModule ? ".default" : ""}>`,
    addition && ` & { ${addition.field}: import("${addition.from}").${addition.type} }`,
  ];
  const declare = (name: string): string =>
    `/** @param {Context} context */\n${isModule ? `export async function ${name}` : `exports.${name} = async function `}({ ${fields} }) {`;
  return `/** @typedef {${type.filter(Boolean).join("")}} Context */\n\n${functions(declare, isModule ? "}" : "};")}`;
}

/** A script as another tool's are, whose functions take `parameters` with types of the package `from`. */
export function foreignScriptTemplate(
  extension: string,
  isModule: boolean,
  from: string,
  parameters: Record<string, string>,
): string | undefined {
  if (!isScript(extension)) return undefined;
  const typed = Object.entries(parameters);
  const both = (declare: (name: string) => string): string => [declare("up"), declare("down")].join("\n");
  if (isTypeScript(extension)) {
    const list = typed.map(([name, type]) => `${name}: ${type}`).join(", ");
    const imports = `import type { ${Object.values(parameters).join(", ")} } from "${from}";\n\n`;
    return imports + both((name) => `export async function ${name}(${list}): Promise<void> {}\n`);
  }
  const list = Object.keys(parameters).join(", ");
  const types = typed.map(([name, type]) => ` * @param {import("${from}").${type}} ${name}\n`).join("");
  return both(
    (name) =>
      `/**\n${types} */\n${isModule ? `export async function ${name}(${list}) {}` : `exports.${name} = async function (${list}) {};`}\n`,
  );
}

/** In quotes. */
function importPathOfConfig({
  [CONFIG_FILE]: file,
  migrations_dir: folder,
}: ResolvedConfig): string | undefined {
  if (file === undefined) return undefined;
  const extension = extname(file);
  const path = relative(folder, file).replaceAll("\\", "/").slice(0, -extension.length);
  return JSON.stringify(
    `${path.startsWith("../") ? "" : "./"}${path}${compiledExtensions([extension])[0] ?? extension}`,
  );
}

export function isModuleFile(path: string): boolean {
  if (extname(path) !== ".js") return extname(path) === ".mjs";
  const manifest = findUp("package.json", dirname(path));
  return manifest !== undefined && /"type"\s*:\s*"module"/.test(readFileSync(manifest, "utf8"));
}
