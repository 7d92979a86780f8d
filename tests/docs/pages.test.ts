import { expect, it } from "vitest";
import { COMMANDS } from "../../cli/commands/index.js";
import { checkPage } from "./check-page.js";
import { ADVICE, parsePage, readManual, readPage } from "./pages.js";
import { GLOBAL_OPTIONS } from "./stopover-command.js";

const fenced = (language: string, text: string) => `\`\`\`${language}\n${text}\n\`\`\``;
const check = (text: string) => checkPage(parsePage("docs/new.md", `# A \`new\` page\n\n${text}\n`));

it.each(readManual().map((page) => [page.path, page] as const))(
  "the links, paths, commands and data of %s are right",
  async (_, page) => expect(await checkPage(page), ADVICE).toEqual([]),
);

it("the page on the command line names every command and flag, and no other flag", () => {
  const { spans } = readPage("docs/cli.md");
  const words = new Set(spans.flatMap(({ text }) => text.split(/[\s,[\]]+/)));
  const options = [...GLOBAL_OPTIONS, ...COMMANDS.flatMap((command) => command.options ?? [])];
  const advice = "Bring docs/cli.md into line with the commands";
  expect(
    COMMANDS.map(({ name }) => name).filter((name) => !words.has(name)),
    advice,
  ).toEqual([]);
  expect(new Set([...words].filter((word) => /^--\w/.test(word))), advice).toEqual(
    new Set(options.map(({ long }) => long)),
  );
});

it.each([
  ["[a](gone.md)", "3: there is no docs/gone.md"],
  ["![a](images/gone.png)", "3: there is no docs/images/gone.png"],
  ["| a |\n| - |\n| [b](cli.md#gone) |", "5: docs/cli.md has no heading #gone"],
  ["[a](#gone)", "3: docs/new.md has no heading #gone"],
  ["See `tests/gone.test.ts`.", "3: there is no tests/gone.test.ts"],
  ["See `tests/gone/*.ts`.", "3: there is no tests/gone/"],
  ["Run `stopover migrate`.", "3: unknown command 'migrate'"],
  ["Run `verify --local`.", "3: unknown option '--local'"],
  ["Run `npm run gone:<name>`.", "3: package.json has no script gone:<name>"],
  [fenced("sh", "stopover status\nA=1 npx stopover verify --fast"), "5: unknown option '--fast'"],
  [fenced("sh", "true && stopover verify \\\n  --wait 5"), "4: option '--wait <duration>' argument '5'"],
  [fenced("sh", "stopover backfill --limit 5"), "4: --limit works only with --dry-run"],
  [fenced("sh", "stopover init --from mongodb"), "4: --collection is missing"],
  [fenced("sh", "stopover new"), "4: missing required argument"],
  [fenced("sh", "npm run gone -- --flag"), "4: package.json has no script gone"],
  [fenced("sh", "node scripts/gone.mjs"), "4: there is no scripts/gone.mjs"],
  [fenced("sh", "echo 'open"), "unexpected EOF"],
  ["1. First:\n\n   ```sh\n   stopover gone\n   ```", "6: unknown command 'gone'"],
  [fenced("json", "{ a: 1 }"), "4: SyntaxError"],
  [fenced("yaml", "a: [1"), "4: "],
  [fenced("yaml", "steps:\n  - run: npx stopover deploy --local"), "4: unknown option '--local'"],
  [fenced("yaml", "command: [bin/stopover, gone]"), "4: unknown command 'gone'"],
  [fenced("ts", "// src/index.ts\nexport const gone = 1;"), "4: src/index.ts does not have these lines"],
  [fenced("python", "print(1)"), '4: a sample marked "python" cannot be checked'],
  [fenced("", "stopover status"), '4: a sample marked "" cannot be checked'],
  ["    stopover status", 'a sample marked "" cannot be checked'],
])("%j is reported", async (text, problem) => {
  expect(await check(text)).toEqual([expect.stringContaining(problem)]);
});

it.each([
  "[a](#a-new-page), [b](cli.md#backfill-model), [c](../LICENSE) and [d](https://example.com/gone)",
  "`tests/engines/<name>/`, `stopover up <name>`, `npm run services:up:<name>` and `stopover/engines`",
  fenced("sh", 'stopover -c "my config.ts" status --json 2>/dev/null | jq .ok  # not --this'),
  fenced("sh", "stopover --version && stopover baseline --help"),
])("%j passes", async (text) => {
  expect(await check(text)).toEqual([]);
});
