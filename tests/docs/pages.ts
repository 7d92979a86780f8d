import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { marked, type Token, type Tokens } from "marked";
import { CHECKOUT } from "../support/cli.js";

/** A piece of a page, and the line that it starts on. */
export interface Piece {
  page: string;
  line: number;
  text: string;
}

export interface Sample extends Piece {
  language: string;
}

export interface Page {
  path: string;
  source: string;
  samples: Sample[];
  /** Code inside a sentence or a table. */
  spans: Piece[];
  /** The targets of links and images. */
  links: Piece[];
  headings: string[];
}

const ENTITIES: Record<string, string> = { lt: "<", gt: ">", quot: '"', "#39": "'", amp: "&" };

const unescape = (html: string) => html.replace(/&(lt|gt|quot|#39|amp);/g, (_, name) => ENTITIES[name]!);

function textOf(tokens: Token[]): string {
  return tokens
    .map((token) => ("tokens" in token && token.tokens ? textOf(token.tokens) : (token as Tokens.Text).text))
    .join("");
}

export function parsePage(path: string, source: string): Page {
  const page: Page = { path, source, samples: [], spans: [], links: [], headings: [] };
  // Tokens carry no position, but they come in the order of the text.
  let offset = 0;
  const locate = ({ raw }: Token, text: string): Piece => {
    const firstLine = raw.split("\n")[0]!.trim();
    const found = source.indexOf(firstLine, offset);
    if (found >= 0) offset = found + 1;
    return { page: path, line: source.slice(0, offset).split("\n").length, text };
  };
  void marked.walkTokens(marked.lexer(source), (token) => {
    if (token.type === "heading") page.headings.push(unescape(textOf(token.tokens ?? [])));
    if (token.type === "codespan") page.spans.push(locate(token, unescape(token.text)));
    if (token.type === "link" || token.type === "image") page.links.push(locate(token, token.href));
    if (token.type === "code") {
      const fence = locate(token, token.text);
      page.samples.push({ ...fence, line: fence.line + 1, language: token.lang ?? "" });
      offset = Math.max(offset, source.indexOf("```", offset + 2) + 3);
    }
  });
  return page;
}

export function readPage(path: string) {
  return parsePage(path, readFileSync(join(CHECKOUT, path), "utf8"));
}

/** Every page, so that a new one is checked unasked. */
export function readManual() {
  const top = ["README.md", "CONTRIBUTING.md"];
  const nested = ["docs", "examples"].flatMap((folder) =>
    readdirSync(join(CHECKOUT, folder), { recursive: true, encoding: "utf8" }).map((name) =>
      join(folder, name),
    ),
  );
  return [...top, ...nested].filter((path) => path.endsWith(".md")).map(readPage);
}

export function samplesIn(page: Page, ...languages: string[]) {
  return page.samples.filter(({ language }) => languages.includes(language));
}

/** The message of every failed check. */
export const ADVICE =
  "Correct these lines of the manual. docs/development.md#samples says how each kind is checked";

/** One line of a check's result. */
export function problemAt({ page, line }: Piece, message: string, linesDown = 0) {
  return `${page}:${line + linesDown}: ${message}`;
}
