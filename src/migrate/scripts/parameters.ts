import { type AnyNode, type Function as FunctionNode, parseExpressionAt } from "acorn";
import { objectsIn } from "../../support/collections.js";

/** How a function uses one of its parameters. */
export interface Parameter {
  /** Empty if it is destructured. */
  name: string;
  /** The fields that are read of it. */
  members: string[];
  isUsed: boolean;
  isCalled: boolean;
  /** Whether it stands for all arguments, as in a wrapper, and so tells nothing. */
  passesOn: boolean;
}

function parse(source: string): FunctionNode | undefined {
  const options = {
    ecmaVersion: "latest",
    allowImportExportEverywhere: true,
    allowSuperOutsideMethod: true,
    checkPrivateFields: false,
  } as const;
  // A method's source is no expression.
  for (const text of [source, `({${source}})`]) {
    try {
      const node = parseExpressionAt(text, 0, options);
      const [first] = node.type === "ObjectExpression" ? node.properties : [];
      const found = first?.type === "Property" ? first.value : node;
      if (found.type === "FunctionExpression" || found.type === "ArrowFunctionExpression") return found;
    } catch {
      continue;
    }
  }
  return undefined;
}

/** None if the function's source is not to be had. */
export function parametersOf(source: string): Parameter[] {
  const parsed = parse(source);
  if (!parsed) return [];
  const nodes = [...objectsIn(parsed.body)].filter((each) => "type" in each) as AnyNode[];
  if (
    parsed.params.length === 0 &&
    nodes.some((node) => node.type === "Identifier" && node.name === "arguments")
  )
    return [{ name: "", members: [], isUsed: true, isCalled: false, passesOn: true }];
  return parsed.params.map((pattern) => {
    const name = pattern.type === "Identifier" ? pattern.name : "";
    const isIt = (node: AnyNode | null | undefined): boolean =>
      node?.type === "Identifier" && node.name === name;
    const keysOf = (node: AnyNode): string[] =>
      node.type === "ObjectPattern"
        ? node.properties.flatMap((each) =>
            each.type === "Property" && each.key.type === "Identifier" ? each.key.name : [],
          )
        : [];
    const read = nodes.flatMap((node) => {
      if (node.type === "VariableDeclarator" && isIt(node.init)) return keysOf(node.id);
      const isRead = node.type === "MemberExpression" && isIt(node.object) && !node.computed;
      return isRead && node.property.type === "Identifier" ? node.property.name : [];
    });
    return {
      name,
      members: [...keysOf(pattern), ...read],
      isUsed: nodes.some(isIt),
      isCalled: nodes.some((node) => node.type === "CallExpression" && isIt(node.callee)),
      passesOn: pattern.type === "RestElement",
    };
  });
}
