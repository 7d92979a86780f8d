import { StorageFormatError } from "../../errors.js";
import { isPlainObject } from "../../support/values.js";
import { FORMAT_COLLECTION } from "./areas.js";
import { applyWrites } from "./conditional-writes.js";
import type { Connection } from "./connection.js";
import type { LayoutSettings, Row } from "./driver.js";
import { planWrite, toContent } from "./rows.js";

const FORMAT_KEY = "format";
const FORMAT_VERSION = 1;

interface FormatRecord {
  library: "stopover";
  version: number;
  layout: LayoutSettings;
}

/** The error for a table or key space that has one of Stopover's names but not its layout. */
export function foreignDataError(place: string, remedy: string): StorageFormatError {
  return new StorageFormatError(
    `${place} holds data that this version of Stopover did not write. ${remedy}, or upgrade Stopover if a newer version wrote it. Nothing was changed.`,
  );
}

/** Prepares the database, and refuses one that this version could damage. */
export async function openDatabase(connection: Connection): Promise<void> {
  const { driver } = connection;
  await connection.retry(async () => driver.setUp?.());
  const record = parse(await readOrCreate(connection));
  if (!record) throw foreignDataError(`The format record in ${driver.name}`, "Give the engine other names");
  if (record.version > FORMAT_VERSION) {
    throw new StorageFormatError(
      `This ${driver.name} database has storage format ${record.version}, and this version of Stopover knows only up to ${FORMAT_VERSION}. Upgrade the stopover package. Nothing was changed.`,
    );
  }
  driver.layout?.adopt(record.layout);
}

/** Whether the database has been prepared. Before that, most drivers cannot even read. */
export function isInUse({ driver }: Connection): Promise<boolean> {
  return driver.read(FORMAT_COLLECTION, [FORMAT_KEY]).then(
    (rows) => rows.length > 0,
    () => false,
  );
}

async function readOrCreate(connection: Connection): Promise<Row | undefined> {
  const read = async (): Promise<Row | undefined> =>
    (await connection.read(FORMAT_COLLECTION, [FORMAT_KEY])).get(FORMAT_KEY);
  const existing = await read();
  if (existing) return existing;
  const doc: FormatRecord = {
    library: "stopover",
    version: FORMAT_VERSION,
    layout: connection.driver.layout?.proposed ?? {},
  };
  const content = toContent({ key: FORMAT_KEY, doc, indexes: {} }, connection.limits.bodyBytes);
  const outcomes = await applyWrites(connection, FORMAT_COLLECTION, [
    planWrite(FORMAT_KEY, undefined, content),
  ]);
  const outcome = outcomes.get(FORMAT_KEY);
  if (outcome && "error" in outcome) throw outcome.error;
  return read();
}

function parse(row: Row | undefined): FormatRecord | undefined {
  try {
    const record: unknown = JSON.parse(row?.body ?? "");
    const isOurs =
      isPlainObject(record) && record.library === "stopover" && typeof record.version === "number";
    return isOurs ? (record as unknown as FormatRecord) : undefined;
  } catch {
    return undefined;
  }
}
