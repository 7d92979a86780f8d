import { ConfigError, quote } from "../kit/index.js";
import { type Extras, type FirestoreDatabase, withDeadline } from "./client.js";
import type { Layout } from "./layout.js";

/** A count times out on many more. */
const MAX_COUNTED = 250_000;

/** An order leaves out the documents that lack its field, so one without a stamp would be in no count. */
export async function checkStamps(
  database: FirestoreDatabase,
  layout: Layout,
  collection: string,
): Promise<void> {
  const rows = database.collection(layout.rows(collection));
  // The empty text is the least of all strings, and a bound matches only its own type.
  const queries = [rows, rows.where("stamp", ">=", "")].map((query) => query.limit(MAX_COUNTED).count());
  // A read-only transaction takes no locks, and counts both at one moment.
  const counting = (database as Extras).runTransaction?.(
    (transaction) => Promise.all(queries.map(async (query) => (await transaction.get(query)).data().count)),
    { readOnly: true },
  );
  const [all = 0, stamped = 0] = counting ? await withDeadline(counting) : [];
  if (stamped >= all) return;
  throw new ConfigError(
    `Cannot count the model ${quote(collection)}: ${all - stamped} of the Firestore documents in its stopover_rows have no stamp field, so another program wrote them. Delete them there, and write them through Stopover.`,
  );
}
