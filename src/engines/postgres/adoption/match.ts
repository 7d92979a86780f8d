import { type AdoptEntry, formatPath, matchPairsOf, UnstorableValueError } from "../../kit/adoption/index.js";
import { codeOf, quote } from "../../kit/index.js";
import { identifier, Parameters, type Run } from "../client.js";
import { incomplete } from "../completeness.js";
import { checkReadable, type Column, operatorOf, refusal } from "./columns.js";
import { jsonValues } from "./json-text.js";

type Scalar = string | number | boolean;

/** One name of the option `match`, with the value that it must have. */
export interface Term {
  name: string;
  value: Scalar;
}

const JSON_VALUES = jsonValues(() => false);

const BACKSLASH = String.raw`\\\\`;
const [HIGH, LOW] = ["ud[89ab][0-9a-f]{2}", "ud[c-f][0-9a-f]{2}"];
/** The escapes of a NUL and of a lone surrogate. One json document that has one would fail every statement. */
const NOT_IN_JSONB = `E'(?<=${BACKSLASH})(u0000|${HIGH}(?!${BACKSLASH}${LOW})|(?<!${HIGH}${BACKSLASH})${LOW})'`;

function isScalar(value: unknown): value is Scalar {
  if (typeof value === "string") return value.isWellFormed() && !value.includes("\0");
  return typeof value === "boolean" || Number.isFinite(value);
}

export function termsOf({ options: { match }, refuse }: AdoptEntry): Term[] {
  if (match === undefined) return [];
  const reject = (): never =>
    refuse("match", 'an object such as { kind: "click" }, with a string, number or boolean for each name');
  const pairs = matchPairsOf(match);
  if (pairs.length === 0) return reject();
  return pairs.map(([name, value]) =>
    typeof name === "string" && name !== "" && isScalar(name) && isScalar(value) ? { name, value } : reject(),
  );
}

/** Which rows of the table `t` are the model's. A name means a column if there is one, and else a field. */
export class Match {
  readonly columns: (Term & { column: Column })[] = [];
  readonly fields: Term[] = [];
  /** The document as jsonb. */
  readonly #document: string;

  constructor(terms: readonly Term[], columns: readonly Column[], document: Column) {
    for (const term of terms) {
      const column = columns.find(({ name }) => name === term.name);
      if (column) this.columns.push({ ...term, column });
      else this.fields.push(term);
    }
    const stored = `t.${identifier(document.name)}`;
    const cleaned = `regexp_replace(${stored}::text, ${NOT_IN_JSONB}, 'ufffd', 'gi')::jsonb`;
    this.#document = document.type === "jsonb" ? stored : cleaned;
  }

  get isEmpty(): boolean {
    return this.columns.length + this.fields.length === 0;
  }

  condition(parameters: Parameters): string {
    const conditions = [
      ...this.columns.map(
        (term) =>
          `t.${identifier(term.name)} ${operatorOf(term.column, "=")} ${this.valueOf(term, parameters)}`,
      ),
      ...this.fields.map((term) => this.#holds(term, parameters)),
    ];
    return conditions.join(" AND ") || "true";
  }

  valueOf({ value, column }: Match["columns"][number], parameters: Parameters): string {
    return `${parameters.bind(String(value), "text")}::${column.type}`;
  }

  /** A new document with the fields that make it the model's. */
  complete(document: string): string {
    if (this.fields.length === 0) return document;
    const fields = JSON_VALUES.fieldsOf(document);
    for (const { name, value } of this.fields) {
      const given = fields.findLast(([other]) => other === name);
      if (!given) fields.push([name, JSON.stringify(value)]);
      else if (JSON.parse(given[1]) !== value) {
        const problem = `the option match makes it ${JSON.stringify(value)}. Give it that value.`;
        throw new UnstorableValueError(formatPath([name]), problem);
      }
    }
    return JSON_VALUES.object(fields);
  }

  /** Refuses a term that no row could meet. `taken` are the names of the key and the document. */
  async check(run: Run, table: string, taken: readonly string[]): Promise<void> {
    const path = this.fields.find(({ name }) => name.includes("."));
    if (path) {
      const problem = `the option match names ${quote(path.name)}. Name a column, or a top-level field with no dot.`;
      throw refusal(table, problem);
    }
    for (const term of this.columns) {
      const { name, column } = term;
      if (taken.includes(name))
        throw refusal(table, `the option match names ${quote(name)}, its key or document. Name another.`);
      checkReadable(table, column);
      const parameters = new Parameters();
      const value = this.valueOf(term, parameters);
      const text = `SELECT ${value} ${operatorOf(column, "=")} ${value}`;
      await run({ text, values: parameters.values }).catch((error: unknown) => {
        if (!/^(22|23|42883)/.test(codeOf(error) ?? "")) throw error;
        throw refusal(
          table,
          `the option match compares the column ${quote(name)} with ${quote(String(term.value))}, which its type ${quote(column.type)} does not allow. Give a value of that type, or name another column.`,
        );
      });
    }
  }

  /** A column that was added and not yet filled takes the name over from the field, and every row would drop out. */
  async checkUnambiguous(run: Run, table: string, tableName: string): Promise<void> {
    for (const term of this.columns.filter(({ column }) => column.mayBeNull === "true")) {
      const parameters = new Parameters();
      const isUnfilled = `t.${identifier(term.name)} IS NULL AND ${this.#holds(term, parameters)}`;
      const text = `SELECT 1 FROM ${table} t WHERE ${isUnfilled} LIMIT 1`;
      if ((await run({ text, values: parameters.values })).length === 0) continue;
      throw incomplete(
        tableName,
        `the option match means the column ${quote(term.name)}, which is NULL in rows whose document has a field of that name and value. Fill the column in.`,
      );
    }
  }

  #holds({ name, value }: Term, parameters: Parameters): string {
    return `(${this.#document} -> ${parameters.bind(name, "text")}) = ${parameters.bind(JSON.stringify(value), "jsonb")}`;
  }
}
