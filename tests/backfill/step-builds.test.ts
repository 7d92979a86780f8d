import { buildSync, type BuildOptions, transformSync } from "esbuild";
import ts from "typescript";
import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { type Counter, items } from "./fixtures.js";

type Step = (old: Counter) => Counter;

/** The `migrate` of a CommonJS module's `options`. */
function load(code: string): Step {
  const module = { exports: {} as { options: { migrate: Step } } };

  const run = new Function("module", "exports", "require", code) as (...args: unknown[]) => void;
  run(module, module.exports, () => ({}));
  return module.exports.options.migrate;
}

const moduleOf = (step: string) =>
  `import { toCents, toDollars } from "money"; export const options = { ${step} };`;

function bundled(options: BuildOptions) {
  return (step: string) => {
    const stdin = { contents: moduleOf(step), loader: "ts" } as const;
    const { outputFiles } = buildSync({
      stdin,
      bundle: true,
      format: "cjs",
      external: ["money"],
      ...options,
      write: false,
    });
    return load(outputFiles[0]!.text);
  };
}

/** With the helpers in the same scope, as in a bundle of the whole application. */
function minified(step: string) {
  const source = `const { toCents, toDollars } = require("money"); export const options = { ${step} };`;
  return load(transformSync(source, { loader: "ts", format: "cjs", minify: true }).code);
}

function compiled(step: string) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  return load(ts.transpileModule(moduleOf(step), { compilerOptions }).outputText);
}

const asWritten = (step: string) => load(`exports.options = { ${step} };`);

const BUILDS = {
  tsc: compiled,
  tsx: bundled({ keepNames: true, minifyWhitespace: true }),
  "a bundler": bundled({}),
  "a bundler that renames": bundled({ minifyIdentifiers: true }),
  "a minifier": minified,
};

async function isReported(first: Step, second: Step) {
  const engine = memoryEngine();
  await items(engine, { step: first }).getOrCreateMigration();
  const { warnings } = await items(engine, { step: second }).verifyMigration();
  return warnings!.some(({ code }) => code === "steps_changed");
}

const STEPS = [
  `migrate: (old: any) => ({ ...old, cents: old.price * 1000, isPaid: false, note: undefined, 'kind': 'order' })`,
  `async migrate({ name, lines = [] }: any): Promise<any> {
    // The total, in cents.
    const sumOf = (parts: number[]): number => parts.reduce((total, part) => total + part, 0);
    const total = sumOf(lines.map((line: any) => toCents(line.price as number)));
    const [first, last] = name!.split(/\\s+/u);
    if (total < 0) {
      throw new Error(\`negative: \${first}\`);
    }
    return { first, last: (last ?? ""), total };
  }`,
  `migrate: function upgrade(old: any) {
    function double(value: number) { return 2 * value; }
    let sum = 0;
    for (const item of old.items) { sum += double(item?.count); }
    try { return { sum, at: JSON.parse(old.at) }; } catch (error) { return { sum, error }; }
  }`,
];

describe.each(Object.entries(BUILDS))("built by %s", (_, build) => {
  it.each(STEPS.map((step, place) => [place, step] as const))(
    "step %i is the one that tsc built",
    async (_, step) => {
      expect(await isReported(compiled(step), build(step))).toBe(false);
    },
  );

  it("an edit shows, in the same build and beside another", async () => {
    const edited = build(STEPS[0]!.replace("1000", "100"));
    expect(await isReported(build(STEPS[0]!), edited)).toBe(true);
    expect(await isReported(compiled(STEPS[0]!), edited)).toBe(true);
  });
});

it.each([
  ["(old) => ({ n: old.n })", "function (previous) { /* Unchanged. */\n return { n: previous.n, }; }"],
  ["(old) => old.list.map((item) => item.n)", "(e) => e.list.map((e) => e.n)"],
  ["({ n }) => ({ n })", "({ n: value }) => ({ n: value })"],
  ["(old) => toCents(old.n)", "(old) => toCents$1(old.n)"],
  ["(old) => toCents(old.n)", "(old) => toCents2(old.n)"],
  ["(old) => toCents(old.n)", "(o) => t(o.n)"],
])("%s is the same step as %s", async (first, second) => {
  expect(await isReported(asWritten(`migrate: ${first}`), asWritten(`migrate: ${second}`))).toBe(false);
});

it.each([
  ["old.a + old.b", "old.a - old.b"],
  ["old.a - old.b", "old.b - old.a"],
  ["(old.a + old.b) * 2", "old.a + old.b * 2"],
  ["old.a < 1", "old.a <= 1"],
  ["old.a ?? 1", "old.a || 1"],
  ["old.a.b", "old.a?.b"],
  ["old[key]", "old.key"],
  ["'a b'", "'a  b'"],
  ["'// a'", "'// b'"],
  ["`${old.a} x`", "`${old.a}x`"],
  ["old.a.split(/a/)", "old.a.split(/a/i)"],
  ["1", "'1'"],
  ["0", "false"],
  ["null", "undefined"],
  ["old.list.map(([a]) => a)", "old.list.map(([, a]) => a)"],
  ["old.list.reduce((a, b) => a - b)", "old.list.reduce((a, b) => b - a)"],
  ["old.list.map((item) => item.n)", "old.list.map((item) => old.n)"],
  ["parseInt(old.a)", "parseFloat(old.a)"],
  ["Math.floor(old.a)", "Math.round(old.a)"],
  ["toCents(old.a)", "toDollars(old.a)"],
  ["add(old.a)", "sub(old.a)"],
])("the edit of %s to %s is reported", async (first, second) => {
  const stepOf = (value: string) => asWritten(`migrate: (old) => ({ n: ${value} })`);
  expect(await isReported(stepOf(first), stepOf(second))).toBe(true);
});

it("a step whose source cannot be seen is no obstacle", async () => {
  const step = asWritten("migrate: (old) => old");
  expect(await isReported(step.bind(null), step.bind(null))).toBe(false);
  expect(await isReported(step.bind(null), step)).toBe(true);
});

it("keeps the fingerprint that unfinished runs have stored", async () => {
  const engine = memoryEngine();
  const step = asWritten("migrate: ({ n, ...rest }) => ({ ...rest, n: n > 0 ? toCents(n) : `${n}`.length })");
  await items(engine, { step }).getOrCreateMigration();
  const { warnings } = await items(engine).verifyMigration();
  expect(warnings?.at(-1)?.variants?.[0]?.fingerprint).toBe("d065826c");
});
