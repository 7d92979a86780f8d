import { expect, it } from "vitest";
import { LONG } from "../support/cli.js";
import { ADVICE, parsePage, readManual } from "./pages.js";
import { compileSamples, runSamples, showsResults } from "./typescript.js";

const manual = readManual();

/** Each sample of one line is three lines further down, from line 2. */
const pageOf = (path: string, ...samples: string[]) =>
  parsePage(path, samples.map((text) => `\`\`\`ts\n${text}\n\`\`\`\n`).join(""));

it("every sample compiles against the built package", LONG, () => {
  expect(compileSamples(manual), ADVICE).toEqual([]);
});

it.each(manual.filter(showsResults).map((page) => [page.path, page] as const))(
  "the samples of %s give the results that they show",
  async (_, page) => expect(await runSamples(page), ADVICE).toEqual([]),
);

it("a sample that does not compile is reported with its line", () => {
  const pages = [
    pageOf(
      "docs/first.md",
      "const limit = 'ten';",
      "await store.order.query({ limit });",
      "const limit = 10;",
      "await store.order.query({ limit });",
      'import { gone } from "stopover";',
      "createStore(engine, [Order]);",
    ),
    pageOf("docs/second.md", "console.log(limit);", "const unfinished = ;"),
  ];
  expect(compileSamples(pages)).toEqual([
    expect.stringMatching(/^docs\/first.md:5: .*'string' is not assignable/s),
    expect.stringMatching(/^docs\/first.md:14: .*no exported member 'gone'/),
    expect.stringMatching(/^docs\/first.md:17: Cannot find name 'createStore'.*Import it/),
    expect.stringMatching(/^docs\/second.md:2: Cannot find name 'limit'/),
    expect.stringMatching(/^docs\/second.md:5: Expression expected/),
  ]);
});

it.each([
  ['await store.order.findByKey("a"); // → { shop: "north", cents: 1 }', []],
  [
    'await store.order.findByKey("a"); // → { shop: "north", cents: 2 }',
    [expect.stringContaining("cents: 2")],
  ],
  ['await store.order.findByKey("a");\n// → null', [expect.stringContaining("cents: 1")]],
  ['await store.order.findByKey("a") // → null', [expect.stringContaining("write a result as")]],
])("the result in %j is judged rightly", async (sample, problems) => {
  const page = pageOf("docs/new.md", 'await store.order.create("a", { shop: "north", cents: 1 });', sample);
  expect(await runSamples(page)).toEqual(problems);
});
