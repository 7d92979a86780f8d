import { ConfigError, quote, rangeAfter, type Scan } from "../kit/index.js";
import { type KeyRanges, resultsOf } from "./api.js";
import type { DatabaseConnection } from "./connection.js";
import { keyOf, STAMP_INDEX } from "./layout.js";
import { getRows, scanStores } from "./reads.js";

const ROWS_PER_PAGE = 200;

/**
 * Counts and backfills go by stamp entries. A transaction keeps them in step with the rows, but other code of the site
 * can change either store. Unless `deep`, this checks the first page of rows.
 */
export async function checkStamps(
  connection: DatabaseConnection,
  ranges: KeyRanges | undefined,
  collection: string,
  deep: boolean,
): Promise<void> {
  const order = { by: "key" } as const;
  let scan: Scan = {
    collection,
    order,
    descending: false,
    limit: ROWS_PER_PAGE,
    withRows: false,
    maxBytes: Infinity,
  };
  for (;;) {
    const { items, done, isListed } = await connection.transact("readonly", async (stores) => {
      const page = await scanStores(stores, scan, connection.factory, ranges);
      const rows = await getRows(
        stores,
        collection,
        page.items.map(({ key }) => key),
      );
      const entries = rows.map(({ key, stamp }) =>
        stores.entries.get(keyOf(collection, STAMP_INDEX, stamp, key)),
      );
      return { ...page, isListed: !(await resultsOf(entries)).includes(undefined) };
    });
    if (!isListed) {
      throw new ConfigError(
        `Cannot count the model ${quote(collection)}: IndexedDB has documents without their entry in stopover_index_entries, so other code has changed the database. Copy the documents to another databaseName: a query with no index still finds them all.`,
      );
    }
    const last = items.at(-1);
    if (done || !deep || !last) return;
    scan = rangeAfter(scan, last, false);
  }
}
