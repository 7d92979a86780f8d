import { UniqueConstraintError } from "../../errors.js";
import { mapConcurrently } from "../../support/async.js";
import { successor } from "../../support/utf8.js";
import type { BatchSetItem, RejectedKey } from "../contract.js";
import type { Connection } from "./connection.js";
import type { IndexEntry } from "./driver.js";
import { entriesOf } from "./entries.js";
import { planWrite, planWriteOver } from "./rows.js";
import type { Writer } from "./writer.js";

const LOOK_UPS_AT_ONCE = 8;
/** An index that is becoming unique may still have many entries of one value, and any of them may be its owner. */
const MAX_CANDIDATES = 100;

/** The items that a write would reject now. It only reads, and only for unique values that an item newly takes. */
export async function rehearseWrites(
  connection: Connection,
  writer: Writer,
  collection: string,
  items: readonly BatchSetItem[],
): Promise<RejectedKey[]> {
  const { changes, rejected } = writer.encodeEach(items);
  const clashes = await mapConcurrently(changes, LOOK_UPS_AT_ONCE, async ({ key, content, condition }) => {
    const write =
      typeof condition === "object" ? planWriteOver(key, condition.writeToken, content) : undefined;
    for (const claim of (write ?? planWrite(key, undefined, content)).claims.added) {
      if (!(await hasOtherOwner(connection, collection, key, claim))) continue;
      const error = new UniqueConstraintError(collection, key, claim.name, claim.value);
      return [{ key, reason: "unique_violation" as const, error }];
    }
    return [];
  });
  return [...rejected, ...clashes.flat()];
}

async function hasOtherOwner(
  connection: Connection,
  collection: string,
  key: string,
  { name, value }: IndexEntry,
): Promise<boolean> {
  const candidates = connection.scanAll({
    collection,
    order: { by: "index", name },
    lower: { value, key: "" },
    upper: { value: successor(value), key: "" },
    descending: false,
    limit: MAX_CANDIDATES,
    withRows: false,
  });
  for await (const items of candidates) {
    const others = items.map((item) => item.key).filter((other) => other !== key);
    for (const head of (await connection.readHeads(collection, others)).values()) {
      if (entriesOf(head).some((entry) => entry.unique && entry.name === name && entry.value === value))
        return true;
    }
  }
  return false;
}
