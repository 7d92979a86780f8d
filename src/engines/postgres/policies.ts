import { quoteAll } from "../../support/text.js";
import type { Run } from "./client.js";

const COMMANDS = { SELECT: "r", INSERT: "a", UPDATE: "w", DELETE: "d" };

export type Command = keyof typeof COMMANDS;

interface Policy {
  /** `null` if the table has none. */
  name: string | null;
  applies: string | null;
  isPermissive: string | null;
  condition: string | null;
}

/** What keeps rows from a command, as the subject of a sentence, and a sentence on what to do. */
export interface Obstacle {
  cause: string;
  remedy: string;
}

/**
 * The row-level security that may keep this role's command from some rows, or with `ofNewRows` may refuse what it
 * writes. Only a condition that is literally `true` is known to let every row pass.
 */
export async function findPolicies(
  run: Run,
  table: string,
  command: Command,
  ofNewRows = false,
): Promise<Obstacle | undefined> {
  // The server knows whom the policies bind: not a superuser, BYPASSRLS, or an owner unless they are forced.
  const policies = await run<Policy>({
    text: `SELECT polname::text AS name, polpermissive::text AS "isPermissive",
        (polcmd::text IN ('*', $2::text) AND EXISTS (SELECT FROM unnest(polroles) AS r(id)
          WHERE CASE WHEN id = 0 THEN true ELSE pg_has_role(id, 'USAGE') END))::text AS applies,
        pg_get_expr(${ofNewRows ? "coalesce(polwithcheck, polqual)" : "polqual"}, polrelid) AS condition
      FROM pg_class c LEFT JOIN pg_policy ON polrelid = c.oid
      WHERE c.oid = $1::regclass AND row_security_active(c.oid) ORDER BY polname`,
    values: [table, COMMANDS[command]],
  });
  if (policies.length === 0) return undefined;
  const binding = policies.filter(({ applies, condition }) => applies === "true" && condition !== null);
  const permissive = binding.filter(({ isPermissive }) => isPermissive === "true");
  const restrictive = binding.filter((policy) => !permissive.includes(policy) && policy.condition !== "true");
  const isOpen = permissive.some(({ condition }) => condition === "true");
  if (isOpen && restrictive.length === 0) return undefined;

  const namesOf = (some: Policy[]): string => quoteAll(some.flatMap(({ name }) => name ?? []));
  const limiting = isOpen ? restrictive : [...permissive, ...restrictive];
  const cause =
    permissive.length === 0
      ? `row-level security, with no policy that allows this role to ${command} (the table has ${namesOf(policies)}),`
      : `the row-level security ${limiting.length > 1 ? "policies" : "policy"} ${namesOf(limiting)}`;
  const changes = [
    ...(isOpen ? [] : [`give this role a policy ${ofNewRows ? "WITH CHECK" : "USING"} (true)`]),
    ...(restrictive.length > 0 ? [`exempt it from ${namesOf(restrictive)}`] : []),
  ];
  return {
    cause,
    remedy: `Connect as a role with BYPASSRLS, or as the owner without FORCE ROW LEVEL SECURITY, or ${changes.join(" and ")}.`,
  };
}
