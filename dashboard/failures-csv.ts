import { stringify } from "csv-stringify/sync";
import { UnavailableError } from "../src/errors.js";
import type { Database } from "./database.js";

const LISTING = { limit: 1000, includeUnreadable: true };
const COLUMNS = ["model", "key", "reason", "message"];

/** Every failure, read as fast as it is downloaded. It rejects if even the first page cannot be read. */
export async function failuresCsv(database: Database): Promise<ReadableStream<Uint8Array>> {
  let page = await database.failures(LISTING);
  const send = (stream: ReadableStreamDefaultController<Uint8Array>, isFirst: boolean): void => {
    // Without the BOM, Excel reads UTF-8 as another encoding.
    const options = { columns: COLUMNS, header: isFirst, bom: isFirst, quoted: true, escape_formulas: true };
    stream.enqueue(Buffer.from(stringify(page.failures, options)));
    if (page.cursor === null) stream.close();
  };
  return new ReadableStream({
    start: (stream) => send(stream, true),
    async pull(stream) {
      page = await database.failures({ ...LISTING, cursor: page.cursor ?? undefined }).catch(() => {
        // The server logs this error whole, and the database's own may hold credentials.
        throw new UnavailableError(
          "The database failed during a download of the failures. Download them again.",
        );
      });
      send(stream, false);
    },
  });
}
