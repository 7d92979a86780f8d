import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { createProject, runNode } from "../support/cli.js";
import { type Files, utf16 } from "./folder.js";

const RUN_FOLDERS = fileURLToPath(new URL("fixtures/run-folders.mjs", import.meta.url));
const NAMED = 'export const up = ({ log }) => log("up");\nexport const down = ({ log }) => log("down");\n';
const OBJECT = '{ word: "up", up({ log }) { log(this.word); }, down: ({ log }) => log("down") }';
const THROWS = 'type A = 1;\n\nexport async function up() {\n  await 1;\n  throw new Error("no luck");\n}\n';
const RUNS = /^up,down$/;

const CASES: Record<string, [Files, RegExp]> = {
  "named ts": [{ "1.ts": `enum A { B }\nexport type C = A;\n${NAMED}` }, RUNS],
  "named js": [{ "1.js": NAMED }, RUNS],
  "named mts": [{ "1.mts": NAMED }, RUNS],
  "default ts": [{ "1.ts": `export default ${OBJECT};` }, RUNS],
  "default mjs": [{ "1.mjs": `export default ${OBJECT};` }, RUNS],
  "default instance": [
    { "1.ts": 'export default new (class { up({ log }) { log("up"); } down({ log }) { log("down"); } })();' },
    RUNS,
  ],
  cjs: [{ "1.cjs": `module.exports = ${OBJECT};` }, RUNS],
  "compiled cjs": [{ "1.cjs": `exports.__esModule = true;\nexports.default = ${OBJECT};` }, RUNS],
  "await ts": [
    {
      "1.ts": `import { wait } from "./_lib.js";\nawait wait;\n${NAMED}`,
      "_lib.ts": "export const wait: number = 1;",
    },
    RUNS,
  ],
  "await js": [{ "1.js": `await 1;\n${NAMED}` }, RUNS],
  "await mjs": [{ "1.mjs": `await 1;\n${NAMED}` }, RUNS],
  "BOM and CRLF": [{ "1.ts": `\uFEFF${NAMED.replaceAll("\n", "\r\n")}` }, RUNS],
  "odd name": [{ "1 é#%20'.ts": NAMED }, RUNS],
  repaired: [{ "1.ts": `${NAMED}throw new Error("not yet");` }, RUNS],
  throws: [{ "1 é.ts": THROWS }, /^1 é\.ts failed in up at line 5: no luck/],
  "throws after await": [{ "1.ts": `${THROWS}await 1;` }, /^1\.ts failed in up at line 5: no luck/],
  "throws at load": [
    { "1.ts": 'type A = 1;\n\nthrow new Error("early");' },
    /^Can't use 1\.ts: line 3 threw.*early/,
  ],
  syntax: [{ "1.ts": "\nconst = 1" }, /syntax error at .*1\.ts:2:7/],
  "missing import": [{ "1.ts": 'import "absent";' }, /^Can't use 1\.ts: .*'absent'/],
  "UTF-16": [{ "1.ts": utf16(NAMED) }, /saved as UTF-16LE\. Save it as UTF-8/],
  empty: [{ "1.ts": "" }, /exports no function up/],
};

it("loads files as people write them, in ESM and CommonJS projects, or names the cause and the line", async () => {
  const project = createProject({ type: "none", packages: [] });
  const expected: Record<string, unknown> = {};
  for (const type of ["module", "commonjs"]) {
    project.write({ [`${type}/package.json`]: JSON.stringify(type === "module" ? { type } : {}) });
    for (const [title, [files, result]] of Object.entries(CASES)) {
      for (const [name, content] of Object.entries(files))
        project.write({ [`${type}/${title}/${name}`]: content });
      expected[`${type}/${title}`] = expect.stringMatching(result);
    }
  }
  const { stdout, stderr } = await runNode(RUN_FOLDERS, Object.keys(expected), { cwd: project.directory });
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual(expected);
});
