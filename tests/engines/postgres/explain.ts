import type pg from "pg";
import type { PostgresClient } from "../../../src/engines/postgres/index.js";

interface PlanNode {
  "Relation Name"?: string;
  "Node Type": string;
  "Actual Rows": number;
  "Actual Loops": number;
  "Rows Removed by Filter"?: number;
  "Shared Hit Blocks": number;
  "Shared Read Blocks": number;
  Plans?: PlanNode[];
}

function scansOf(node: PlanNode): PlanNode[] {
  const isScan = node["Relation Name"] !== undefined && node["Node Type"].endsWith("Scan");
  return [...(isScan ? [node] : []), ...(node.Plans ?? []).flatMap(scansOf)];
}

/** A client that, inside `measure`, first explains each statement in a transaction that it rolls back. */
export function explaining(pool: pg.Pool) {
  let scans: PlanNode[] | undefined;
  const client: PostgresClient = {
    async query(text, values) {
      if (scans) {
        const session = await pool.connect();
        try {
          await session.query("BEGIN");
          const { rows } = await session.query<{ "QUERY PLAN": [{ Plan: PlanNode }] }>(
            `EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${text}`,
            values,
          );
          scans.push(...scansOf(rows[0]!["QUERY PLAN"][0].Plan));
        } finally {
          await session.query("ROLLBACK");
          session.release();
        }
      }
      return pool.query(text, values);
    },
  };
  /** Pages count too, because entries that an index scan passes over show in no row count. */
  const measure = async (operation: () => Promise<unknown>) => {
    scans = [];
    await operation();
    const cost = { rows: 0, pages: 0 };
    for (const scan of scans) {
      cost.rows += (scan["Actual Rows"] + (scan["Rows Removed by Filter"] ?? 0)) * scan["Actual Loops"];
      cost.pages += scan["Shared Hit Blocks"] + scan["Shared Read Blocks"];
    }
    scans = undefined;
    return cost;
  };
  return { client, measure };
}
