import type { EngineQueryParams, QueryFilter } from "../engines/contract.js";
import { planQuery } from "../engines/filter.js";
import { InvalidArgumentError } from "../errors.js";
import type { BuiltModel } from "../model/built-model.js";
import { type Index, indexValueOf } from "../model/indexes.js";
import { assertKnownKeys, suggest } from "../support/options.js";
import { describeValue, listOf, quote, quoteAll } from "../support/text.js";
import { type Fields, isPlainObject, toIndexText } from "../support/values.js";
import type { QueryParams } from "./types.js";

const PARAMETERS = ["index", "filter", "where", "sort", "limit", "cursor"];

/** Checks a query against the model, and puts it in the form that engines take. */
export function toEngineQuery(model: BuiltModel, params: QueryParams): EngineQueryParams {
  const given: unknown = params;
  if (!isPlainObject(given)) {
    throw new InvalidArgumentError(
      `A query is an object, as in query({ limit: 20 }), not ${describeValue(params)}.`,
    );
  }
  assertKnownKeys(params, PARAMETERS, "query parameter", InvalidArgumentError);
  const { where, cursor, ...query } = params;
  const resolved: EngineQueryParams = {
    ...query,
    ...(cursor !== null && cursor !== undefined && { cursor }),
  };
  if (where !== undefined) {
    if (query.index !== undefined || query.filter !== undefined) {
      throw new InvalidArgumentError(
        "A query cannot have both `where` and `index` or `filter`. Use one or the other.",
      );
    }
    Object.assign(resolved, resolveWhere(model, where));
  } else if (typeof query.index === "string") {
    assertKnownIndex(model, query.index);
    if (!model.adoption) resolved.filter ??= { value: { $begins: "" } };
  }
  const field = model.adoption && model.indexes.all.find(({ name }) => name === resolved.index)?.value;
  // Its database compares in its own types, so the operands are the engine's to check.
  if (typeof field === "string") return { ...resolved, field };
  planQuery(resolved);
  // An engine written by hand meets only finite limits, and operands that are strings or numbers.
  if (resolved.limit === Infinity) delete resolved.limit;
  if (resolved.filter) resolved.filter = { value: simplify(resolved.filter.value) } as QueryFilter;
  return resolved;
}

function simplify(condition: unknown): unknown {
  if (Array.isArray(condition)) return condition.map(simplify);
  if (!isPlainObject(condition)) return typeof condition === "number" ? condition : toIndexText(condition);
  const given = Object.entries(condition).filter(([, operand]) => operand !== undefined);
  return Object.fromEntries(given.map(([operator, operand]) => [operator, simplify(operand)]));
}

function assertKnownIndex({ name: model, indexes }: BuiltModel, name: string): void {
  // A dynamic index may resolve to any name.
  if (indexes.all.some((index) => index.name === name || typeof index.name !== "string")) return;
  const known = indexes.all.map((index) => index.name as string);
  throw new InvalidArgumentError(
    `Model ${quote(model)} has no index ${quote(name)}. ${suggest(name, known)}`,
  );
}

function fieldsOf({ name, value, fields }: Index): readonly string[] {
  if (typeof name !== "string") return [];
  return typeof value === "string" ? [value] : (fields ?? []);
}

function resolveWhere(model: BuiltModel, where: unknown): { index: string; filter: QueryFilter } {
  const fields = isPlainObject(where) ? Object.keys(where) : [];
  if (!isPlainObject(where) || fields.length === 0) {
    throw new InvalidArgumentError(
      "`where` needs one field, as in { where: { email } }. Leave it out to list everything.",
    );
  }
  const matching = model.indexes.all.filter((index) => {
    const indexed = fieldsOf(index);
    return indexed.length === fields.length && fields.every((field) => indexed.includes(field));
  });
  const index = matching.find(({ value }) => typeof value === "string") ?? matching[0];
  if (!index) {
    const usable = model.indexes.all.map(fieldsOf).filter((indexed) => indexed.length > 0);
    const choices = listOf(usable.map((indexed) => `{ ${indexed.join(", ")} }`)) || "nothing yet";
    throw new InvalidArgumentError(
      `Model ${quote(model.name)} has no index on ${quoteAll(fields)}. \`where\` takes one indexed field, or exactly an index's \`fields\`: ${choices}. Add an index, or query one by name.`,
    );
  }
  const value = typeof index.value === "string" ? where[index.value] : computedValueOf(index, where);
  return { index: index.name as string, filter: { value } as QueryFilter };
}

function computedValueOf(index: Index, where: Fields): string {
  const given = equalitiesOf(where);
  // A function that reads a field it was not given would look up a wrong value, and find nothing.
  const onlyGiven = new Proxy(given, {
    get(target, field): unknown {
      if (typeof field === "symbol" || field === "toJSON" || field in target)
        return Reflect.get(target, field);
      throw new InvalidArgumentError(
        `The function of index ${quote(index.key)} reads ${quote(field)}, which is not among its \`fields\`. Add it, or query the index by name.`,
      );
    },
  });
  const value = indexValueOf(index, onlyGiven);
  if (value !== undefined) return value;
  throw new InvalidArgumentError(
    `The index ${quote(index.key)} makes no entry for these values, so \`where\` cannot find their documents.`,
  );
}

/** A function's values need not sort as its fields do, so only equality carries over. */
function equalitiesOf(where: Fields): Fields {
  const equalities = Object.entries(where).map(([field, condition]): [string, unknown] => {
    const isOperator =
      isPlainObject(condition) && Object.keys(condition).some((name) => name.startsWith("$"));
    const value = isOperator ? condition.$eq : condition;
    if (value !== undefined && (!isOperator || Object.keys(condition).length === 1)) return [field, value];
    throw new InvalidArgumentError(
      `\`where\` reaches a function index only by equality, so ${quote(field)} needs a plain value. For a range, query the index by name.`,
    );
  });
  return Object.fromEntries(equalities);
}
