import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

/** The TypeScript examples of some pages of the manual, as one module. */
export function examplesOf(...pages: string[]) {
  const text = pages.map((page) => readFileSync(`${ROOT}docs/${page}.md`, "utf8")).join("\n");
  return Array.from(text.matchAll(/^```ts\r?\n(.*?)^```/gms), ([, code]) => code).join("\n");
}
