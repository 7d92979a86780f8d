import type { DefElem, Node, RangeVar } from "libpg-query";
import { objectsIn } from "../../../support/collections.js";

type KindOf<T> = T extends unknown ? keyof T : never;

export type Kind = KindOf<Node>;

export type Body<K extends Kind> = Extract<Node, Record<K, unknown>>[K];

/** The parser wraps each node in an object whose one key is its kind. */
export function bodyOf<K extends Kind>(kind: K, node: Node | undefined): Body<K> | undefined {
  return (node as Partial<Record<K, Body<K>>> | undefined)?.[kind];
}

export function bodiesOf<K extends Kind>(kind: K, nodes: readonly Node[] = []): Body<K>[] {
  return nodes.map((node) => bodyOf(kind, node)).filter((body) => body !== undefined);
}

/** Every node of a kind, at any depth. */
export function findAll<K extends Kind>(kind: K, tree: unknown): Body<K>[] {
  return bodiesOf(kind, [...objectsIn(tree)] as Node[]);
}

export function wordsOf(nodes: readonly Node[] | undefined): string[] {
  return bodiesOf("String", nodes).map(({ sval }) => sval ?? "");
}

/** A dotted name, in the form that the parser gives a table's. */
export function nameOf(parts: readonly Node[] | undefined): RangeVar {
  const words = wordsOf(parts);
  return { schemaname: words.at(-2), relname: words.at(-1) };
}

/** For a message. */
export function display({ schemaname, relname }: RangeVar = {}): string {
  return [schemaname, relname]
    .filter((part) => part !== undefined)
    .map((part) => (/^[a-z_][a-z\d_]*$/.test(part) ? part : JSON.stringify(part)))
    .join(".");
}

export function optionOf(options: readonly Node[] | undefined, name: string): DefElem | undefined {
  return bodiesOf("DefElem", options).find(({ defname }) => defname === name);
}

/** As in `(FULL)`, but not `(FULL off)`. */
export function isOn(options: readonly Node[] | undefined, name: string): boolean {
  const option = optionOf(options, name);
  const number = bodyOf("Integer", option?.arg);
  if (number) return Boolean(number.ival);
  return option !== undefined && !/^(?:false|off)$/i.test(bodyOf("String", option.arg)?.sval ?? "");
}

/** The columns for which a CHECK rules out NULL in a way that Postgres recognises. */
export function columnsProvenNotNull(check: Node | undefined, test = "IS_NOT_NULL"): string[] {
  const { boolop, args = [] } = bodyOf("BoolExpr", check) ?? {};
  const isNegated = test === "IS_NULL";
  if (boolop === (isNegated ? "OR_EXPR" : "AND_EXPR"))
    return args.flatMap((each) => columnsProvenNotNull(each, test));
  if (boolop === "NOT_EXPR") return columnsProvenNotNull(args[0], isNegated ? "IS_NOT_NULL" : "IS_NULL");
  const { nulltesttype, arg } = bodyOf("NullTest", check) ?? {};
  return nulltesttype === test ? wordsOf(bodyOf("ColumnRef", arg)?.fields).slice(-1) : [];
}
