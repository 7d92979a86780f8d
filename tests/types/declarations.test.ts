import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { examplesOf, ROOT } from "../store/manual.js";

const OPTIONS: ts.CompilerOptions = {
  strict: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  skipLibCheck: true,
  declaration: true,
  emitDeclarationOnly: true,
};

const EXPORTS = `
import * as v from "valibot";
export const started = model("user");
export const declared = started.schema(1, v.object({ name: v.optional(v.string(), "") }));
export const User = declared.index({ name: "byName", value: "name" }).build();
export const engine = memoryEngine();
export const both = createStore(engine, [User, Order]);
export const users = both.user;
export const { query, update, migrateAll, verifyMigration, getMigrationStatus } = users;
export const spread = { ...both };
export const copied = () => copy(Order, engine, store.order);
`;

it("a project with `declaration: true` can export models, stores and the manual's examples", ({
  onTestFinished,
}) => {
  const project = mkdtempSync(join(tmpdir(), "stopover-declarations-"));
  onTestFinished(() => rmSync(project, { recursive: true, force: true }));

  // Installed under its export map, so that a type which is not exported cannot be named.
  const installed = join(project, "node_modules/stopover");
  mkdirSync(installed, { recursive: true });
  copyFileSync(join(ROOT, "package.json"), join(installed, "package.json"));
  const entries = ["src/index.ts", "src/engines/index.ts", "src/engines/memory/index.ts"].map((path) =>
    join(ROOT, path),
  );
  ts.createProgram(entries, { ...OPTIONS, rootDir: ROOT, outDir: join(installed, "dist") }).emit();
  for (const name of ["zod", "valibot", "@standard-schema"]) {
    symlinkSync(join(ROOT, "node_modules", name), join(project, "node_modules", name), "junction");
  }

  const source = join(project, "store.mts");
  writeFileSync(source, examplesOf("models", "store", "from-nosql-odm") + EXPORTS);
  const program = ts.createProgram([source], { ...OPTIONS, types: [] });
  const problems = [...ts.getPreEmitDiagnostics(program), ...program.emit().diagnostics];
  expect(problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);
  const declarations = readFileSync(join(project, "store.d.mts"), "utf8");
  expect(declarations).toContain("cents: number");
  expect(declarations).not.toMatch(/\bany\b|node_modules/);
});
