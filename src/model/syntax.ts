import type { AnyNode } from "acorn";

type FunctionNode = Extract<AnyNode, { params: unknown }>;

/** How tsc, esbuild, Vite and webpack name a module whose exports the source imported by name. */
const MODULE_OBJECT =
  /^(?:__vi(?:te_ssr)?_import_\d+__|import_\w+|\w+_\d+|\w+__WEBPACK_IMPORTED_MODULE_\d+__)$/;

export function isNode(value: unknown): value is AnyNode {
  return typeof (value as { type?: unknown } | null | undefined)?.type === "string";
}

export function isFunction(node: AnyNode): node is FunctionNode {
  return "params" in node;
}

/** The nodes in one field of another. A hole in an array is a node too, since it moves what follows. */
export function childrenOf(field: unknown): AnyNode[] {
  if (!Array.isArray(field)) return isNode(field) ? [field] : [];
  return field.map((child) => (isNode(child) ? child : make({ type: "EmptyStatement" })));
}

function make(node: object): AnyNode {
  return node as AnyNode;
}

/** The variables whose scope is this node. */
export function declaredIn(node: AnyNode): string[] {
  if (isFunction(node)) {
    const own = node.type === "FunctionExpression" ? [node.id] : [];
    const inner = node.body.type === "BlockStatement" ? declaredIn(node.body) : [];
    return [...[...own, ...node.params].flatMap(namesIn), ...inner, ...hoistedFrom(node.body)];
  }
  if (node.type === "CatchClause") return namesIn(node.param);
  if (node.type === "BlockStatement") return node.body.flatMap(declaredBy);
  if (node.type === "SwitchStatement")
    return node.cases.flatMap(({ consequent }) => consequent).flatMap(declaredBy);
  if (node.type === "ForStatement") return node.init ? declaredBy(node.init) : [];
  return node.type === "ForOfStatement" || node.type === "ForInStatement" ? declaredBy(node.left) : [];
}

function declaredBy(statement: AnyNode): string[] {
  if (statement.type === "FunctionDeclaration" || statement.type === "ClassDeclaration")
    return namesIn(statement.id);
  const isLexical = statement.type === "VariableDeclaration" && statement.kind !== "var";
  return isLexical ? statement.declarations.flatMap(({ id }) => namesIn(id)) : [];
}

function hoistedFrom(node: AnyNode): string[] {
  if (isFunction(node)) return [];
  const isVar = node.type === "VariableDeclaration" && node.kind === "var";
  if (isVar) return node.declarations.flatMap(({ id }) => namesIn(id));
  return Object.values(node).flatMap(childrenOf).flatMap(hoistedFrom);
}

function namesIn(pattern: AnyNode | null | undefined): string[] {
  if (pattern?.type === "Identifier") return [pattern.name];
  if (pattern?.type === "ObjectPattern") return pattern.properties.flatMap(namesIn);
  if (pattern?.type === "ArrayPattern") return pattern.elements.flatMap(namesIn);
  if (pattern?.type === "Property") return namesIn(pattern.value);
  if (pattern?.type === "RestElement") return namesIn(pattern.argument);
  return pattern?.type === "AssignmentPattern" ? namesIn(pattern.left) : [];
}

/** One spelling for each thing that compilers and bundlers spell in several ways. */
export function simplified(node: AnyNode): AnyNode {
  if (isFunction(node)) {
    const { async, generator, params, body } = node;
    const statements =
      body.type === "BlockStatement" ? body.body : [make({ type: "ReturnStatement", argument: body })];
    const id = node.type === "FunctionDeclaration" && node.id;
    return make({ type: "Function", id, async, generator, params, body: flattened(statements) });
  }
  if (node.type === "BlockStatement") return make({ type: node.type, body: flattened(node.body) });
  if (node.type === "VariableDeclaration") return make({ type: node.type, declarations: node.declarations });
  if (node.type === "TemplateLiteral" && node.expressions.length === 0)
    return make({ type: "Literal", value: node.quasis[0]?.value.cooked });
  if (node.type === "UnaryExpression" && node.argument.type === "Literal") {
    if (node.operator === "void") return make({ type: "Identifier", name: "undefined" });
    if (node.operator === "!") return make({ type: "Literal", value: !node.argument.value });
  }
  return node;
}

/** What a build may wrap: `{ one; }`, `(0, f)`, `module.f`, and `__name(f, "f")`, by which tsx keeps a name. */
export function unwrapped(node: AnyNode, isLocal: (name: string) => boolean): AnyNode | undefined {
  if (node.type === "BlockStatement")
    return node.body.length === 1 && declaredIn(node).length === 0 ? node.body[0] : undefined;
  const exportOf = (member: AnyNode, isModule: (name: string) => boolean): AnyNode | undefined => {
    if (member.type !== "MemberExpression" || member.computed || member.object.type !== "Identifier")
      return undefined;
    return isModule(member.object.name) && !isLocal(member.object.name) ? member.property : undefined;
  };
  if (node.type === "SequenceExpression") {
    const [first, callee, ...rest] = node.expressions;
    if (first?.type !== "Literal" || !callee || rest.length > 0) return undefined;
    // Only an import is called this way, whatever its module has been renamed to.
    return exportOf(callee, () => true) ?? callee;
  }
  if (node.type === "MemberExpression") return exportOf(node, (name) => MODULE_OBJECT.test(name));
  return isNaming(node) ? node.arguments[0] : undefined;
}

function isNaming(node: AnyNode): node is Extract<AnyNode, { type: "CallExpression" }> {
  return (
    node.type === "CallExpression" &&
    node.callee.type === "Identifier" &&
    /^__name\d*$/.test(node.callee.name)
  );
}

/** One declaration to a statement, and no statement that does nothing. */
function flattened(statements: readonly AnyNode[]): AnyNode[] {
  return statements.flatMap((statement): AnyNode[] => {
    if (statement.type === "VariableDeclaration")
      return statement.declarations.map((declaration) => ({ ...statement, declarations: [declaration] }));
    if (statement.type !== "ExpressionStatement")
      return statement.type === "EmptyStatement" ? [] : [statement];
    return statement.directive !== undefined || isNaming(statement.expression) ? [] : [statement];
  });
}
