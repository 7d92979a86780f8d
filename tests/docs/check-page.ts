import { checkJson, checkYaml } from "./data.js";
import { type Page, problemAt, type Sample } from "./pages.js";
import { checkExcerpt, checkLinks, checkPaths, isExcerpt } from "./references.js";
import { checkMentionedCommand, checkShell } from "./shell.js";

const CHECKS: Record<string, (sample: Sample) => string[] | Promise<string[]>> = {
  sh: checkShell,
  bash: checkShell,
  json: checkJson,
  yaml: checkYaml,
  // The others are compiled together, in typescript.test.ts.
  ts: (sample) => (isExcerpt(sample) ? checkExcerpt(sample) : []),
  // It needs a server, in sql.test.ts.
  sql: () => [],
  // Output and diagrams.
  text: () => [],
};

function refuse(sample: Sample) {
  const known = Object.keys(CHECKS).join(", ");
  const remedy = `Mark its fence with one of ${known}; the last is for output and diagrams`;
  return [problemAt(sample, `a sample marked "${sample.language}" cannot be checked. ${remedy}`)];
}

/** All that needs neither the compiler nor a server. */
export async function checkPage(page: Page) {
  const problems = [
    ...checkLinks(page),
    ...page.spans.flatMap((span) => [...checkPaths(span), ...checkMentionedCommand(span)]),
  ];
  for (const sample of page.samples) problems.push(...(await (CHECKS[sample.language] ?? refuse)(sample)));
  return problems;
}
