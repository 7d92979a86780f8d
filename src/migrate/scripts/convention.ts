import { excerpt } from "../../support/text.js";
import type { BoundKnex } from "./knex.js";
import type { Parameter } from "./parameters.js";

const CALLBACK_NAME = /^(?:next|done|cb|callback)$/i;
const CONTEXT_NAME = /^_?(?:ctx|context)$/i;
const KNEX_MEMBERS = ["schema", "raw"];

/** What a strategy can give its scripts. */
export interface ScriptHost {
  /** What it adds to the context. */
  field?: string | undefined;
  knex?: BoundKnex | undefined;
}

/** What a script's function is called with. */
export interface Convention {
  /** `either` is the context with the members of MongoDB's `db` too. */
  takes: "context" | "knex" | "mongodb" | "either";
  /** The position of a function that it calls when it is done. */
  callbackAt: number | undefined;
}

function isCallback({ name, members, isUsed, isCalled }: Parameter): boolean {
  return isUsed && (CALLBACK_NAME.test(name) || (isCalled && members.length === 0));
}

/** Other tools pass other things, and only the function itself tells which it expects. Or else, what is wrong. */
export function conventionOf(parameters: Parameter[], { field, knex }: ScriptHost): Convention | string {
  const callbackFrom = (start: number): number | undefined => {
    const position = parameters.findIndex((each, at) => at >= start && isCallback(each));
    return position < 0 ? undefined : position;
  };
  const [first, second] = parameters;
  const fields = [...(field === undefined ? [] : [field]), "store", "signal", "log"];
  const asKnex: Convention = { takes: "knex", callbackAt: undefined };
  if (/^_?(?:knex|trx)$/i.test(first?.name ?? "")) {
    return knex
      ? asKnex
      : "takes knex. Pass your knex instance as the option knex of PostgresStrategy, MySqlStrategy or SqliteStrategy.";
  }
  const asContext: Convention = { takes: "context", callbackAt: callbackFrom(1) };
  if (first?.passesOn && knex) return asKnex;
  if (first?.passesOn && field === "db") return { takes: "either", callbackAt: undefined };
  // Knex has a client too.
  if (knex && first?.members.some((member) => KNEX_MEMBERS.includes(member))) return asKnex;
  if (!first || CONTEXT_NAME.test(first.name) || first.members.some((member) => fields.includes(member)))
    return asContext;

  const { name, members } = first;
  if (CALLBACK_NAME.test(name) || (!knex && isCallback(first))) return { takes: "context", callbackAt: 0 };
  if (knex && (name !== "" || members.length > 0)) return asKnex;
  const isDb = /^_?(?:db|database)$/i.test(name);
  if (field === "db" && name !== "" && (isDb || members.length > 0 || (second && !isCallback(second))))
    return { takes: "mongodb", callbackAt: callbackFrom(1) };
  if (name === "" || (members.length === 0 && !(isDb && first.isUsed))) return asContext;
  const remedy = members.includes("collection")
    ? "Use MongoStrategy, which passes (db, client)."
    : "Rewrite it to take that.";
  return `takes ${excerpt(name)} as another tool passes it, and this strategy passes { ${fields.join(", ")} }. ${remedy}`;
}
