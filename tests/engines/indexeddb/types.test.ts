import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, it } from "vitest";

// A *.test-d.ts file would bring the DOM's types to all the other type tests.
it("takes the browser's IDBFactory, and declares no more than the DOM offers", () => {
  const file = fileURLToPath(new URL("dom.ts", import.meta.url));
  const source = `import type * as api from "../../../src/engines/indexeddb/api.js";
    export const factory: api.IndexedDbFactory = indexedDB;
    export const ranges: api.KeyRanges = IDBKeyRange;
    export const database: api.Database = indexedDB.open("a").result;
    // @ts-expect-error
    export const wrong: api.IndexedDbFactory = localStorage as Pick<Storage, "getItem">;`;
  const options = {
    strict: true,
    skipLibCheck: true,
    types: [],
    lib: ["lib.es2024.d.ts", "lib.dom.d.ts"],
    module: ts.ModuleKind.NodeNext,
  };
  const host = ts.createCompilerHost(options);
  const readFile = host.readFile.bind(host);
  host.readFile = (name) => (name === file ? source : readFile(name));
  const diagnostics = ts.getPreEmitDiagnostics(ts.createProgram([file], options, host));
  expect(ts.formatDiagnostics(diagnostics, host)).toBe("");
});
