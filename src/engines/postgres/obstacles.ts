import { quoteAll } from "../../support/text.js";
import { codeOf } from "../kit/index.js";
import type { Run } from "./client.js";
import { type Command, findPolicies, type Obstacle } from "./policies.js";

// What can stand between a statement and the rows that it is to write. It is looked up only to explain a miss.

type Write = Exclude<Command, "SELECT">;

/** The bits of pg_trigger.tgtype for a trigger that runs before each row. */
const TRIGGER_TYPES = { INSERT: 3 | 4, DELETE: 3 | 8, UPDATE: 3 | 16 };
const RULE_TYPES = { UPDATE: "2", INSERT: "3", DELETE: "4" };

/** Defines `family`: the table `root` with its partitions and children at any depth. */
export function familyOf(root: string): string {
  return `WITH RECURSIVE family(id) AS (
    SELECT ${root} UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.id)`;
}

function obstacleOf(kind: string, found: { name: string }[], remedy: string): Obstacle | undefined {
  if (found.length === 0) return undefined;
  const names = quoteAll(found.map(({ name }) => name));
  return { cause: `${found.length > 1 ? `one of the ${kind}s` : `the ${kind}`} ${names}`, remedy };
}

export async function findTriggers(run: Run, table: string, write: Write): Promise<Obstacle | undefined> {
  const found = await run<{ name: string }>({
    text: `${familyOf("$1::regclass::oid")} SELECT DISTINCT tgname::text AS name FROM pg_trigger JOIN family ON tgrelid = id
      WHERE tgenabled <> 'D' AND tgtype::int & $2::int = $2::int ORDER BY 1`,
    values: [table, TRIGGER_TYPES[write]],
  });
  return obstacleOf("trigger", found, "Make it let this role's writes through, or disable it.");
}

export async function findRules(run: Run, table: string, writes: Write[]): Promise<Obstacle | undefined> {
  const found = await run<{ name: string }>({
    text: `SELECT rulename::text AS name FROM pg_rewrite
      WHERE ev_class = $1::regclass AND ev_enabled IN ('O', 'A') AND ev_type::text = ANY($2::text[]) ORDER BY 1`,
    values: [table, writes.map((write) => RULE_TYPES[write])],
  });
  return obstacleOf("rule", found, "Replace it with a trigger, or disable it.");
}

/** Whatever may have made a write do nothing, without an error. */
export async function findObstacle(run: Run, table: string, write: Write): Promise<Obstacle | undefined> {
  const found = [
    await findRules(run, table, [write]),
    // A row that is hidden still holds its key.
    await findPolicies(run, table, write === "INSERT" ? "SELECT" : write),
    await findTriggers(run, table, write),
  ].filter((obstacle) => obstacle !== undefined);
  if (found.length === 0) return undefined;
  const cause = found.map((obstacle) => obstacle.cause).join(" or ");
  return { cause, remedy: [...new Set(found.map(({ remedy }) => remedy))].join(" ") };
}

/** Whether Postgres gave up on a statement as it does when it cannot apply a rule to it. */
export function mayComeFromRule(error: unknown): boolean {
  return codeOf(error) === "0A000" || codeOf(error) === "XX000";
}
