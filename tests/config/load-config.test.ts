import { describe, expect, it } from "vitest";
import { probe } from "../cli/probe.js";
import { createProject, type ProjectOptions } from "../support/cli.js";

const MAKE_STORE = `const store = createStore(memoryEngine(), [model("user").schema(1, z.object({})).build()]);`;
const ESM = `import { createStore, model } from "stopover";
import { memoryEngine } from "stopover/engines/memory";
import { z } from "zod";
${MAKE_STORE}\n`;
const CJS = ESM.replaceAll(/import (.*) from (.*);/g, "const $1 = require($2);");
const EXPORT = `export default { name: "shop", store };`;
const CONFIG = "migrate.config.ts";

function load(options: ProjectOptions, args: string[] = [], env?: Record<string, string>) {
  return probe(createProject(options).directory, ["config", ...args], env);
}

describe("a config loads", () => {
  it.each([
    ["module", "ts", `${ESM}enum A { B }\nawait Promise.resolve(A.B);\n${EXPORT}`],
    ["commonjs", "ts", `\uFEFF${ESM}const folder: string = __dirname;\r\n${EXPORT}`],
    ["none", "ts", ESM + EXPORT],
    ["commonjs", "mts", `${ESM}await 1;\n${EXPORT}`],
    ["commonjs", "mjs", ESM + EXPORT],
    ["commonjs", "js", ESM + EXPORT],
    ["commonjs", "js", `${CJS}exports.__esModule = true; exports.default = { name: "shop", store };`],
    ["module", "cjs", `${CJS}module.exports = { name: "shop", store };`],
  ] as const)("in a project of type %s as .%s (%#)", async (type, extension, source) => {
    const result = await load({ type, files: { [`migrate.config.${extension}`]: source } });
    expect(result).toMatchObject({ stderr: "", stdout: "shop", exitCode: 0 });
  });

  it.each(["module", "commonjs"] as const)("with the tsconfig and .env beside it (%s)", async (type) => {
    const files = {
      ".env": "A=wrong",
      "app/.env": "A=file\nB=file",
      "app/tsconfig.json": `{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } } // comment`,
      "app/lib/name.ts": "export const name: string = `${process.env.A}-${process.env.B}`;",
      "app/db.ts": `${ESM}import { name } from "@/name";\nexport default { name, store };`,
    };
    const result = await load({ type, files }, ["-c", "app/db.ts"], { B: "shell" });
    expect(result).toMatchObject({ stderr: "", stdout: "file-shell" });
  });

  it("and its logging stays out of the JSON", async () => {
    const result = await load({ files: { [CONFIG]: `${ESM}console.log("hi");${EXPORT}` } }, ["--json"]);
    expect(JSON.parse(result.stdout)).toMatchObject({ temporal: { taskQueue: "stopover-shop" } });
    expect(result.stderr).toBe("hi");
  });
});

describe("a short error and exit 2", () => {
  const utf16 = Buffer.from(`\uFEFF${EXPORT}`, "utf16le");

  async function expectRefusal(options: ProjectOptions, message: RegExp, args?: string[]) {
    const { exitCode, stderr } = await load(options, args);
    expect(stderr).toMatch(message);
    expect(stderr.split("\n").length).toBeLessThan(4);
    expect(exitCode).toBe(2);
  }

  describe.each(["module", "commonjs"] as const)("in a project of type %s", (type) => {
    it.each([
      ["a syntax error", { [CONFIG]: "\nconst = 1" }, /syntax error at .*migrate\.config\.ts:2:7: Expected/],
      [
        "one in JavaScript",
        { "migrate.config.js": "\nconst = 1" },
        /syntax error at .*migrate\.config\.js:2:7/,
      ],
      ["a missing module", { [CONFIG]: 'import "absent";' }, /'absent' imported from .*config\.ts\nInstall/],
      ["a missing export", { [CONFIG]: "export const config = {};" }, /config\.ts exports no config/],
      ["an empty file", { [CONFIG]: "" }, /config\.ts exports no config/],
      ["a UTF-16 import", { [CONFIG]: 'import "./a";', "a.ts": utf16 }, /a\.ts: the file is saved as UTF-16/],
      [
        "an import in a code page",
        { [CONFIG]: 'import "./a";', "a.ts": Buffer.from('\nexport const shop = "Café";', "latin1") },
        /a\.ts: line 2 is not valid UTF-8/,
      ],
    ])("for %s", (_name, files, message) => expectRefusal({ type, files }, message));
  });

  it.each([
    ["no config", {}, /no migrate\.config\.ts .*stopover init/],
    ["two configs", { [CONFIG]: "", "migrate.config.js": "" }, /config\.ts and migrate\.config\.js.*-c/],
    ["UTF-16", { [CONFIG]: utf16 }, /config\.ts: the file is saved as UTF-16LE\. Save it as UTF-8/],
    ["a code page", { [CONFIG]: Buffer.from('\n"é"', "latin1") }, /line 2 is not valid UTF-8/],
    ["top-level await", { [CONFIG]: "await 1; export default {}" }, /top-level await at .*\.mts/],
    ["a broken tsconfig", { [CONFIG]: "", "tsconfig.json": '{ "extends": "x" }' }, /tsconfig\.json can't be/],
    ["a throw", { [CONFIG]: 'throw new Error("no mysql://a:b@c")' }, /config\.ts: no mysql:\/\/\*\*\*@c/],
    ["a mistyped key", { [CONFIG]: `${ESM}export default { store, nmae: "" }` }, /config\.ts: .*mean "name"/],
  ])("for %s", (_name, files, message) => expectRefusal({ type: "commonjs", files }, message));

  it.each([
    ["absent.ts", /no config file .*absent\.ts/],
    ["node_modules", /is a folder/],
    ["package.json", /extensions \.ts/],
  ])("for -c %s", (name, message) => expectRefusal({}, message, ["-c", name]));
});
