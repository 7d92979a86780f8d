import type { AdoptEntry } from "../../kit/adoption/index.js";
import { quote } from "../../kit/index.js";
import { identifier } from "../client.js";
import { checkReadable, type Column, refusal } from "./columns.js";

/** A column that every write keeps up, with its value in an UPDATE and, unless it has a default, in an INSERT. */
export interface Upkeep {
  column: Column;
  updated: string;
  inserted: string | undefined;
}

const COUNTERS = ["smallint", "integer", "bigint", "numeric"];

// A time without a zone is in UTC, as Rails and Prisma keep it, and not in whatever zone the session has.
const TIMES = new Map([
  ["timestamp with time zone", "clock_timestamp()"],
  ["timestamp without time zone", "(clock_timestamp() AT TIME ZONE 'UTC')"],
  ["date", "(clock_timestamp() AT TIME ZONE 'UTC')::date"],
]);

/** Those of `bump` and `touch` that name a column. `taken` are the columns that have another job. */
export function upkeepOf(
  table: string,
  entry: Pick<AdoptEntry, "bump" | "touch">,
  columns: readonly Column[],
  taken: readonly string[],
): Upkeep[] {
  return (["bump", "touch"] as const).flatMap((option): Upkeep[] => {
    const column = columns.find(({ name }) => name === entry[option]);
    if (!column) return [];
    const refuse = (problem: string): never => {
      throw refusal(table, `the option ${option} names the column ${quote(column.name)}, ${problem}`);
    };
    if (taken.includes(column.name)) refuse("which key, column or match names too. Name another.");
    if (column.isGenerated === "true") refuse("which Postgres generates. Leave the option out.");
    const wrongType = (wanted: string): never =>
      refuse(`which has the type ${quote(column.type)}. Name ${wanted}.`);
    if (option === "touch") {
      const now = TIMES.get(column.baseType) ?? wrongType("a timestamp or date column");
      return [{ column, updated: now, inserted: now }];
    }
    if (!COUNTERS.includes(column.baseType)) wrongType("an integer column");
    checkReadable(table, column);
    const updated = `coalesce(t.${identifier(column.name)}, 0) + 1`;
    return [{ column, updated, inserted: column.hasDefault === "true" ? undefined : "0" }];
  });
}
