import { posix } from "node:path";
import ts from "typescript";
import { type Page, readPage, type Sample, samplesIn } from "./pages.js";
import { fileNamedBy, isExcerpt } from "./references.js";

/** A sample as a file. Whatever is added comes after its last line, so that line numbers hold. */
export interface Module {
  path: string;
  source: string;
  sample: Sample;
}

const GIVEN = readPage("tests/docs/given.md");

function namesOf(binding: ts.BindingName): string[] {
  if (ts.isIdentifier(binding)) return [binding.text];
  return binding.elements.flatMap((element) =>
    ts.isOmittedExpression(element) ? [] : namesOf(element.name),
  );
}

function declaredBy(statement: ts.Statement): string[] {
  if (ts.isVariableStatement(statement))
    return statement.declarationList.declarations.flatMap(({ name }) => namesOf(name));
  if (ts.isImportDeclaration(statement)) {
    const { name, namedBindings: bindings } = statement.importClause ?? {};
    const imported = bindings && ts.isNamedImports(bindings) ? bindings.elements : [bindings];
    return [name, ...imported.map((each) => each?.name)].flatMap((each) => each?.text ?? []);
  }
  const { name } = statement as ts.DeclarationStatement;
  return name && ts.isIdentifier(name) ? [name.text] : [];
}

/** The page's samples, after those of the pages that it builds on. */
function samplesUpTo(page: Page): Sample[] {
  const continued = /<!-- The samples continue (\S+) -->/.exec(page.source)?.[1];
  const base = continued ? readPage(posix.join(posix.dirname(page.path), continued)) : GIVEN;
  const own = samplesIn(page, "ts").filter((sample) => !isExcerpt(sample));
  return page === GIVEN ? own : [...samplesUpTo(base), ...own];
}

/** One module for each sample, in a folder named after the page. Each imports what earlier ones declare. */
export function modulesOf(page: Page): Module[] {
  const samples = samplesUpTo(page);
  const declaredIn = new Map<string, string>();
  return samples.map((sample, place) => {
    const named = fileNamedBy(sample);
    const isReplaced = samples.slice(place + 1).some((later) => fileNamedBy(later) === named);
    const path = posix.join("/", page.path, named && !isReplaced ? named : `${place}.ts`);
    const own = ts.createSourceFile(path, sample.text, ts.ScriptTarget.Latest).statements.flatMap(declaredBy);
    const words = new Set(sample.text.match(/[\w$]+/g));
    const imports = [...declaredIn]
      .filter(([name]) => words.has(name) && !own.includes(name))
      .map(([name, from]) => {
        const specifier = posix.relative(posix.dirname(path), from).replace(/\.ts$/, ".js");
        return `import { $${name} as ${name} } from "./${specifier}";`;
      });
    const exports = `export { ${[...new Set(own)].map((name) => `${name} as $${name}`).join(", ")} };`;
    for (const name of own) declaredIn.set(name, path);
    return { path, sample, source: [sample.text, ...imports, exports].join("\n") };
  });
}
