import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { CHECKOUT, createProject, runNode } from "../support/cli.js";
import { type Module, modulesOf } from "./modules.js";
import { type Page, problemAt, samplesIn } from "./pages.js";

const OPTIONS: ts.CompilerOptions = {
  strict: true,
  noUncheckedIndexedAccess: true,
  target: ts.ScriptTarget.ES2023,
  // Without the DOM, whose globals (`name`, `status`, `Worker`) would hide a missing declaration.
  lib: ["lib.es2024.d.ts"],
  module: ts.ModuleKind.NodeNext,
  types: ["node"],
  skipLibCheck: true,
  noEmit: true,
};

const RESULT = /^(.*);\s+\/\/ → (.*)$/gm;

/** A reader's project, with the built package and every client installed. */
function install(files: Record<string, string>) {
  const { devDependencies } = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8"));
  return createProject({ files, packages: [...new Set(["zod", ...Object.keys(devDependencies)])] });
}

function explain({ messageText }: ts.Diagnostic) {
  const message = ts.flattenDiagnosticMessageText(messageText, "\n");
  const isUndeclared = /^(Cannot find name|No value exists in scope)/.test(message);
  return isUndeclared ? `${message} Import it in this sample or an earlier one, or \`declare\` it.` : message;
}

/** Type-checks the samples of all pages as one program, which loads the packages' types once. */
export function compileSamples(pages: Page[]) {
  const modules = pages.flatMap((page) => (samplesIn(page, "ts").length > 0 ? modulesOf(page) : []));
  const project = install(Object.fromEntries(modules.map(({ path, source }) => [path, source])));
  const program = ts.createProgram(
    modules.map(({ path }) => project.path(path)),
    { ...OPTIONS, typeRoots: [project.path("node_modules/@types")] },
  );
  const problems = modules.flatMap(({ path, sample }) => {
    const file = program.getSourceFile(project.path(path))!;
    const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
    return errors.map((error) =>
      problemAt(sample, explain(error), file.getLineAndCharacterOfPosition(error.start ?? 0).line),
    );
  });
  // A page that others build on is compiled with each of them.
  return [...new Set(problems)];
}

function withAssertions({ source }: Module) {
  const asserting = source.replace(RESULT, "$assert.deepStrictEqual($1, $2);");
  const { outputText } = ts.transpileModule(`${asserting}\nimport $assert from "node:assert";`, {
    compilerOptions: { target: OPTIONS.target, module: ts.ModuleKind.ESNext },
  });
  return outputText;
}

export const showsResults = (page: Page) => samplesIn(page, "ts").some(({ text }) => text.includes("// →"));

/** Runs the page's samples in order, as far as the last line of the form `expression; // → value`. */
export async function runSamples(page: Page) {
  const all = modulesOf(page);
  const modules = all.slice(0, all.findLastIndex(({ source }) => source.includes("// →")) + 1);
  const unread = modules.filter(({ source }) => source.replace(RESULT, "").includes("// →"));
  if (unread.length > 0)
    return unread.map(({ sample }) =>
      problemAt(sample, "write a result as `expression; // → value`, with each part on one line"),
    );

  const files = modules.map(
    (module) => [module.path.replace(/\.ts$/, ".js"), withAssertions(module)] as const,
  );
  const main = files.map(([path]) => `await import(${JSON.stringify(`.${path}`)});`).join("\n");
  const project = install({ ...Object.fromEntries(files), "main.js": main });
  const { failed, stderr } = await runNode(project.path("main.js"), [], { cwd: project.directory });
  return failed ? [`${page.path}: ${stderr}`] : [];
}
