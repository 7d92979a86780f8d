import { type CloudEngine, measureCloudCost } from "../cloud-cost/index.js";
import { figure, type Options, table } from "../report.js";

const TITLES: Record<CloudEngine, string> = {
  dynamodb: "DynamoDB",
  firestore: "Firestore",
  cassandra: "Cassandra",
};

/** These are counts and not times, so one round of a hundredth of the documents will do. */
export async function cloudCost({ documents }: Options): Promise<string> {
  const rows: (string | number)[][] = [];
  for (const engine of Object.keys(TITLES) as CloudEngine[]) {
    const { requests, units } = await measureCloudCost(engine, Math.ceil(documents / 100));
    const billed = Object.entries(units).map(([unit, amount]) => `${figure(amount)} ${unit}`);
    rows.push([TITLES[engine], requests, billed.join(", ")]);
  }
  return table(["Per migrated document", "Requests", "Billed units"], rows);
}
