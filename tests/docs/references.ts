import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { CHECKOUT } from "../support/cli.js";
import { type Page, type Piece, problemAt, readPage, type Sample } from "./pages.js";

/** Those that exist only after a build or an install cannot tell a path from other text. */
const FOLDERS = readdirSync(CHECKOUT, { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !/^(\.git|\.build|node_modules|coverage)$/.test(entry.name))
  .map(({ name }) => name);

/** As GitHub makes them: a repeated heading gets a number. */
function anchorsOf({ headings }: Page) {
  const seen = new Map<string, number>();
  return headings.map((heading) => {
    const anchor = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-");
    const earlier = seen.get(anchor) ?? 0;
    seen.set(anchor, earlier + 1);
    return earlier === 0 ? anchor : `${anchor}-${earlier}`;
  });
}

export function checkLinks(page: Page) {
  return page.links.flatMap((link) => {
    if (/^(https?|mailto):/.test(link.text)) return [];
    const [file, anchor] = decodeURI(link.text).split("#");
    const path = file ? join(dirname(page.path), file) : page.path;
    if (file && (path.startsWith("..") || !existsSync(join(CHECKOUT, path))))
      return problemAt(link, `there is no ${path}`);
    if (anchor === undefined || !path.endsWith(".md")) return [];
    return anchorsOf(file ? readPage(path) : page).includes(anchor)
      ? []
      : problemAt(link, `${path} has no heading #${anchor}`);
  });
}

/** A word that starts with one of the repository's folders must exist, up to its first `*`, `<name>` or `{a,b}`. */
export function checkPaths(piece: Piece) {
  return piece.text.split(/\s+/).flatMap((word) => {
    if (!FOLDERS.some((folder) => word.startsWith(`${folder}/`))) return [];
    const path = word.replace(/[^/]*[*<{].*/, "").replace(/:\d+$/, "");
    return existsSync(join(CHECKOUT, path)) ? [] : problemAt(piece, `there is no ${path}`);
  });
}

/** The file that a TypeScript sample names in its first line. */
export function fileNamedBy({ text }: Sample) {
  return /^\/\/ ([\w./-]+\.ts)\n/.exec(text)?.[1];
}

/** Whether it quotes a file of the repository, which other checks compile and run. */
export function isExcerpt(sample: Sample) {
  const file = fileNamedBy(sample);
  return file !== undefined && file.includes("/") && existsSync(join(CHECKOUT, file));
}

export function checkExcerpt(sample: Sample) {
  const file = fileNamedBy(sample)!;
  const unindent = (text: string) => text.replace(/^ +/gm, "");
  const quoted = unindent(sample.text.slice(sample.text.indexOf("\n") + 1));
  return unindent(readFileSync(join(CHECKOUT, file), "utf8")).includes(quoted)
    ? []
    : [problemAt(sample, `${file} does not have these lines`)];
}
