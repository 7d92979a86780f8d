import { RESERVED_PREFIX } from "../../limits.js";

/** Holds one row for each lock, with its checkpoint. */
export const LOCKS_COLLECTION = `${RESERVED_PREFIX}_locks`;

/** Holds the format record. */
export const FORMAT_COLLECTION = `${RESERVED_PREFIX}_format`;

/** The application's documents, the locks, or Stopover's other records: format, run history and failures. */
export type StorageArea = "documents" | "locks" | "records";

/** Lets a driver keep Stopover's own rows apart from the application's. */
export function storageAreaOf(collection: string): StorageArea {
  if (!collection.startsWith(RESERVED_PREFIX)) return "documents";
  return collection === LOCKS_COLLECTION ? "locks" : "records";
}
