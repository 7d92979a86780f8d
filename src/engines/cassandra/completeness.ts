import { ConfigError, quote } from "../kit/index.js";
import { wasTooHeavy } from "./client.js";
import type { Collection } from "./collection.js";
import { isAmong, orderingOf, type RowState } from "./pointers.js";

/**
 * Counts and backfills go by entries and the directory of stamps. A write adds those first, so no crash loses one,
 * but a partial restore or an unrepaired replica can. Unless `deep`, this checks the table's first page: a random sample.
 */
export async function checkPointers(collection: Collection, name: string, deep: boolean): Promise<void> {
  let pageState: string | undefined;
  do {
    const page = await collection.rows.walk(pageState).catch((error: unknown) => {
      // Tombstones of a mass delete may be in the way, and they are no sign of damage.
      if (deep || !wasTooHeavy(error)) throw error;
    });
    if (page && (await hasUnlisted(collection, page.states))) {
      throw new ConfigError(
        `Cannot count the model ${quote(name)}: Cassandra has documents that Stopover's tables of entries and stamps do not list, as after a partial restore or a change of replication. Run a full nodetool repair of the keyspace, or restore all five tables from one backup.`,
      );
    }
    pageState = page?.next;
  } while (pageState && deep);
}

async function hasUnlisted({ rows, entries, stamps }: Collection, states: RowState[]): Promise<boolean> {
  if (states.length === 0) return false;
  const listed = new Set((await stamps.list()).map((stamp) => orderingOf({ by: "stamp" }, stamp)));
  // A row's first two pointers are its entries in key order and in stamp order.
  const needed = states.flatMap(({ pointers }) => pointers.slice(0, 2));
  const suspects = [
    ...(await entries.findMissing(needed)),
    ...states.flatMap(({ pointers }) => pointers.slice(1, 2)).filter(({ name }) => !listed.has(name)),
  ];
  // A row that still has the pointer has had it all along, so no writer can have removed it.
  const now = await rows.states(suspects.map(({ key }) => key));
  return suspects.some((pointer) => isAmong(now.get(pointer.key)?.pointers ?? [], pointer));
}
