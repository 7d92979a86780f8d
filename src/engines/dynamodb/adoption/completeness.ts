import { ScanCommand } from "@aws-sdk/client-dynamodb";
import { ConfigError, quote } from "../../kit/index.js";
import { send } from "../client.js";
import type { Item } from "../layout.js";
import { Placeholders } from "./expression.js";
import type { UserTable } from "./table.js";
import { fromItem, isSame } from "./typed.js";

const warned = new Set<string>();

/** An item of two models would pass for migrated by one as soon as the other had set its version. */
export async function checkComplete(table: UserTable, tables: ReadonlyMap<string, UserTable>): Promise<void> {
  warnOfReplicas(table);
  const [model = ""] = [...tables].find(([, each]) => each === table) ?? [];
  for (const [otherModel, other] of tables) {
    if (other === table || !mayOverlap(table, other)) continue;
    if (!(await isSameTable(table, other)) || !(await hasItemOfBoth(table, other))) continue;
    throw new ConfigError(
      `Items of the DynamoDB table ${quote(table.table)} belong to both the models ${quote(model)} and ${quote(otherModel)}, so their version does not tell whose steps have run. Give each entry of adopt a match with its own value of one attribute.`,
    );
  }
}

/** A table that is written in one region is safe, and nothing tells whether it is. */
function warnOfReplicas({ table, shape }: UserTable): void {
  if (!shape.hasLooseReplicas || warned.has(shape.arn)) return;
  warned.add(shape.arn);
  process.emitWarning(
    `The DynamoDB table ${quote(table)} is a global table with eventual consistency. A backfill can overwrite a write that is made in another region, and a count does not see one until it arrives. Send all writes to this client's region while you migrate.`,
    { code: "STOPOVER_GLOBAL_TABLE" },
  );
}

function mayOverlap({ match: a }: UserTable, { match: b }: UserTable): boolean {
  return !a || !b || a.name !== b.name || isSame(a.value, b.value);
}

async function isSameTable(table: UserTable, other: UserTable): Promise<boolean> {
  if (table.table === other.table) return true;
  if (other.table !== table.shape.arn && !table.shape.arn.endsWith(`/${other.table}`)) return false;
  await other.describe();
  return other.shape.arn === table.shape.arn;
}

async function hasItemOfBoth(table: UserTable, other: UserTable): Promise<boolean> {
  const placeholders = new Placeholders();
  const filters = [table, other].flatMap(({ match }) =>
    match ? placeholders.equals(match.name, match.value) : [],
  );
  const scan = {
    TableName: table.table,
    ConsistentRead: true,
    FilterExpression: filters.join(" AND ") || undefined,
    ...placeholders.toInput(),
  };
  let start: Item | undefined;
  do {
    const page = await send(table.client, new ScanCommand({ ...scan, ExclusiveStartKey: start }));
    if (page.Items?.some((item) => table.isDocument(fromItem(item)))) return true;
    start = page.LastEvaluatedKey;
  } while (start);
  return false;
}
