// Reads what each command prints with --json from the types of its `json` results, which also covers the rare ones.
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../processes.mjs";

function compile() {
  const { config } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT);
  return ts.createProgram([join(ROOT, "cli/main.ts")], options);
}

function descendantsOf(node) {
  const found = [node];
  for (const each of found) ts.forEachChild(each, (child) => void found.push(child));
  return found;
}

function propertyOf(node, name) {
  if (!ts.isObjectLiteralExpression(node)) return undefined;
  return node.properties.find((property) => property.name?.getText() === name);
}

/** The `json` of each `CommandResult` that is written in `start`, or in a function or constant that gives it one. */
function resultsOf(checker, start) {
  const isResult = (type) => checker.getAwaitedType(type)?.symbol?.name === "CommandResult";
  const places = new Set([start]);
  const results = new Set();
  for (const place of places) {
    for (const node of descendantsOf(place)) {
      const json = propertyOf(node, "json");
      if (json) results.add(json.initializer ?? json.name);
      if (!ts.isIdentifier(node)) continue;
      const type = checker.getTypeAtLocation(node);
      const sources = isResult(type)
        ? [checker.getSymbolAtLocation(node)?.valueDeclaration]
        : type
            .getCallSignatures()
            .filter((signature) => isResult(signature.getReturnType()))
            .map((signature) => signature.declaration);
      for (const source of sources) if (source) places.add(source);
    }
  }
  return [...results];
}

function typeOfField(checker, field) {
  const written = field.valueDeclaration;
  // Its own type would widen `status: "started"` to a string.
  return written && ts.isPropertyAssignment(written)
    ? checker.getTypeAtLocation(written.initializer)
    : checker.getTypeOfSymbol(field);
}

const membersOf = (type) => (type.isUnion() ? type.types : [type]);
const isObject = (type) => (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) !== 0;
const isMissing = (type) => (type.flags & ts.TypeFlags.Undefined) !== 0;

/** Each plain value with its path: `[]` stands for the items of an array, `*` for any name, and `?` for optional. */
function valuesOf(checker, type, path) {
  if (type.flags & ts.TypeFlags.Never) return [];
  const here = membersOf(type).some(isMissing) ? `${path}?` : path;
  return membersOf(type)
    .filter((member) => !isMissing(member))
    .flatMap((member) => {
      if (!isObject(member)) return [[here, checker.typeToString(member)]];
      if (checker.isArrayType(member)) return valuesOf(checker, checker.getTypeArguments(member)[0], `${here}[]`);
      const named = member.getProperties().map((field) => [field.name, typeOfField(checker, field)]);
      const anyName = member.getStringIndexType();
      return [...named, ...(anyName ? [["*", anyName]] : [])].flatMap(([name, fieldType]) =>
        valuesOf(checker, fieldType, `${here}.${name}`),
      );
    });
}

/** One line for each path. */
function describeForm(checker, expression) {
  const byPath = new Map();
  for (const [path, value] of valuesOf(checker, checker.getTypeAtLocation(expression), "")) {
    byPath.set(path, (byPath.get(path) ?? new Set()).add(value));
  }
  const lines = [...byPath].map(([path, values]) => {
    if (values.has("true") && values.delete("false")) values.add("boolean").delete("true");
    return `${path}: ${[...values].sort().join(" | ")}`;
  });
  return lines.sort().join("\n");
}

/** The objects that the shell itself prints, for `--help`, `--version` and an error. */
function shellResultsOf(shell) {
  return descendantsOf(shell)
    .map((node) =>
      ts.isCallExpression(node) && node.expression.getText() === "toJson"
        ? node.arguments[0]
        : propertyOf(node, "json")?.initializer,
    )
    .filter((value) => value && ts.isObjectLiteralExpression(value));
}

/** Each form that the JSON can take: of any command, and by a command's name. */
export function jsonForms() {
  const program = compile();
  const checker = program.getTypeChecker();
  const commands = program
    .getSourceFiles()
    .filter(({ fileName }) => fileName.startsWith(join(ROOT, "cli/commands/")))
    .flatMap(descendantsOf)
    .filter((node) => propertyOf(node, "name") && propertyOf(node, "run"));
  const formsOf = (results) => {
    const values = results.flatMap((result) =>
      ts.isConditionalExpression(result) ? [result.whenTrue, result.whenFalse] : [result],
    );
    return [...new Set(values.map((value) => describeForm(checker, value)))].sort();
  };
  return {
    common: formsOf(shellResultsOf(program.getSourceFile(join(ROOT, "cli/shell.ts")))),
    byCommand: new Map(
      commands.map((command) => [
        propertyOf(command, "name").initializer.text,
        formsOf(resultsOf(checker, command)),
      ]),
    ),
  };
}
