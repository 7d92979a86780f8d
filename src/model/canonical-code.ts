import { type AnyNode, parseExpressionAt } from "acorn";
import { childrenOf, declaredIn, isFunction, isNode, simplified, unwrapped } from "./syntax.js";

/** A function's source without what a build changes. */
export interface CanonicalCode {
  /** Its syntax tree, with each variable as the number of its first use. */
  shape: string[];
  /** Its distinct constants, property names and arithmetic operators, sorted. */
  outline: string[];
  /** The variables that it uses and does not declare, in the order of their first use. */
  outerNames: string[];
  isMinified: boolean;
}

/** No build renames these. A fixed list, because what is global differs from one runtime to the next. */
const GLOBALS = new Set(
  `Array BigInt Boolean Buffer Date Error Infinity Intl JSON Map Math NaN Number Object Promise RegExp Set String URL atob btoa
  decodeURI decodeURIComponent encodeURI encodeURIComponent isFinite isNaN parseFloat parseInt structuredClone undefined`.split(
    /\s+/,
  ),
);
const ARITHMETIC = /^(?:[-+*/%]|\*\*)=?$/;
/** Places, spellings, and what follows from other fields. */
const IGNORED_FIELDS = new Set(["type", "start", "end", "raw", "shorthand", "method", "computed", "label"]);

export function canonicalCodeOf(source: string): CanonicalCode {
  const node = parseFunction(source);
  if (node) return new Canonicalizer().run(node, source);
  // A bound or native function, or syntax that is newer than the parser.
  const text = [source.replace(/\s+/g, "")];
  return { shape: text, outline: text, outerNames: [], isMinified: false };
}

function parseFunction(source: string): AnyNode | undefined {
  // A method's source is no expression.
  for (const text of [source, `{${source}}`]) {
    try {
      const options = { ecmaVersion: "latest", allowImportExportEverywhere: true } as const;
      const node = parseExpressionAt(text, 0, { ...options, checkPrivateFields: false });
      const [method] = node.type === "ObjectExpression" ? node.properties : [];
      const found = method?.type === "Property" ? method.value : node;
      if (isFunction(found)) return found;
    } catch {
      // The other form is next.
    }
  }
  return undefined;
}

/** A scope's variables, each with an identity of its own. */
type Scope = ReadonlyMap<string, object>;

class Canonicalizer {
  readonly #shape: string[] = [];
  readonly #outline = new Set<string>();
  readonly #numbers = new Map<object, number>();
  readonly #outer = new Map<string, number>();
  #hasLongLocal = false;

  run(node: AnyNode, source: string): CanonicalCode {
    this.#visit(node, new Map());
    // A minifier has no room for layout either, which tells its work from that of a terse author.
    const hasLayout = /^[^"'`]*(?:\n| =>|\) \{)/.test(source);
    return {
      shape: this.#shape,
      outline: [...this.#outline].sort(),
      outerNames: [...this.#outer.keys()],
      isMinified: !this.#hasLongLocal && !hasLayout,
    };
  }

  #visit(given: AnyNode, around: Scope): void {
    const wrapped = unwrapped(given, (name) => around.has(name));
    if (wrapped) {
      this.#visit(wrapped, around);
      return;
    }
    const node = simplified(given);
    if (node.type === "Identifier") {
      this.#variable(node.name, around);
      return;
    }
    if (node.type === "Literal") {
      this.#constant(node);
      return;
    }
    if (node.type === "TemplateElement") {
      this.#constant({ value: node.value.cooked });
      return;
    }
    if (node.type === "MetaProperty") return void this.#shape.push(node.meta.name);

    // The names come from the node as it was given, which has a function's own.
    const declared = declaredIn(given).map((name): [string, object] => [name, {}]);
    const scope = declared.length === 0 ? around : new Map([...around, ...declared]);
    this.#shape.push(`(${node.type}`);
    if ("operator" in node && node.type !== "UnaryExpression" && ARITHMETIC.test(node.operator))
      this.#outline.add(node.operator.replace("=", ""));
    for (const [field, value] of Object.entries(node).sort(([a], [b]) => (a < b ? -1 : 1))) {
      // Empty fields are left out, so that one which a later parser adds changes nothing.
      const isEmpty = !value || (Array.isArray(value) && value.length === 0);
      if (isEmpty || IGNORED_FIELDS.has(field)) continue;
      this.#shape.push(field);
      const isName = (field === "key" || field === "property") && "computed" in node && !node.computed;
      if (isName && isNode(value) && "name" in value) this.#constant({ value: value.name });
      else if (typeof value !== "object") this.#shape.push(String(value));
      else for (const child of childrenOf(value)) this.#visit(child, scope);
    }
    this.#shape.push(")");
  }

  #variable(name: string, scope: Scope): void {
    const local = scope.get(name);
    if (local) this.#hasLongLocal ||= name.length > 2;
    if (local) this.#shape.push(`local ${numberOf(this.#numbers, local)}`);
    else if (!GLOBALS.has(name)) this.#shape.push(`outer ${numberOf(this.#outer, name)}`);
    else {
      this.#shape.push(name);
      if (name !== "undefined") this.#outline.add(name);
    }
  }

  #constant({ value }: { value?: unknown }): void {
    const text = `${typeof value} ${String(value)}`;
    this.#shape.push(text);
    this.#outline.add(text);
  }
}

function numberOf<T>(numbers: Map<T, number>, thing: T): number {
  if (!numbers.has(thing)) numbers.set(thing, numbers.size);
  return numbers.get(thing) as number;
}
