import { quote } from "../../kit/index.js";
import type { UserTable } from "./table.js";

const warned = new Set<string>();

/** A table that is written in one region is safe, and nothing tells whether it is. */
export function warnOfReplicas({ table, shape }: UserTable): void {
  if (!shape.hasLooseReplicas || warned.has(shape.arn)) return;
  warned.add(shape.arn);
  process.emitWarning(
    `The DynamoDB table ${quote(table)} is a global table with eventual consistency. A backfill can overwrite a write that is made in another region, and a count does not see one until it arrives. Send all writes to this client's region while you migrate.`,
    { code: "STOPOVER_GLOBAL_TABLE" },
  );
}
