import {
  backOff,
  ConfigError,
  type Driver,
  type Row,
  type Scan,
  storageAreaOf,
  UNSTAMPED,
} from "../kit/index.js";
import { type MySqlClient, Sessions } from "./client.js";
import { diagnose, isLostRace } from "./errors.js";
import { countRange, sampleRange, scanRange } from "./reads.js";
import { refuseReplica } from "./replica.js";
import { withKeys } from "./sql.js";
import { Layout, type MySqlTableOptions } from "./tables.js";
import { BatchWriter } from "./writes.js";

/** The part of a packet that is kept for a statement's own words, and for one row's key and token. */
const STATEMENT_BYTES = 4096;
const MAX_RACES = 5;

/** A search for the next stamp, or a read of documents that have none and so are counted one by one. */
function isCounted({ order, withRows, lower }: Scan): boolean {
  return order.by === "stamp" && (!withRows || lower?.value === UNSTAMPED);
}

export function mySqlDriver(client: MySqlClient, options: MySqlTableOptions): Driver {
  const layout = new Layout(options);
  const { tables } = layout;
  const sessions = new Sessions(client);
  // Until set-up has asked the server.
  let maxBytes = 1024 * 1024 - STATEMENT_BYTES;

  const read = (body: string, collection: string, keys: readonly string[]): Promise<Row[]> =>
    sessions.use(async (run) => {
      const rows: Row[] = [];
      for (const where of withKeys(collection, keys, maxBytes)) {
        const found = await run<[string, string, string, string, string]>(
          `SELECT doc_key, token, stamp, entries, ${body} FROM ${tables[storageAreaOf(collection)]}
            FORCE INDEX (PRIMARY) WHERE ${where} LIMIT ${keys.length}`,
        );
        for (const [key, token, stamp, entries, body] of found)
          rows.push({ key, token, stamp, entries, body });
      }
      return rows;
    });

  return {
    name: "MySQL",
    diagnose: (error) => diagnose(error, "getConnection" in client),

    async setUp() {
      const [packetBytes, autocommit, characterSet = ""] = await sessions.selectOne(
        "@@max_allowed_packet, @@autocommit + 0, @@character_set_client",
      );
      if (autocommit !== "1") {
        throw new ConfigError(
          'mySqlEngine needs autocommit, or it would read stale documents. Run "SET autocommit = 1" on each new connection.',
        );
      }
      maxBytes = Number(packetBytes) - STATEMENT_BYTES;
      await layout.create(sessions, characterSet);
    },

    // UNIX_TIMESTAMP(NOW(3)) is ambiguous in the hour when the session's clocks go back.
    now: async () =>
      Number(
        (await sessions.selectOne("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000"))[0],
      ),
    read: (collection, keys) => read("body", collection, keys),
    readHeads: (collection, keys) => read("NULL", collection, keys),

    async write(collection, writes) {
      // A lost race leaves no doubt to settle, so it is repeated here and not by the kit.
      for (let attempt = 1; ; attempt++) {
        let unapplied = true;
        try {
          return await sessions.transaction(async (run) => {
            const outcomes = await new BatchWriter(run, tables, collection, maxBytes).write(writes);
            // Only the commit is left.
            unapplied = false;
            return outcomes;
          });
        } catch (error) {
          if (!isLostRace(error) || attempt === MAX_RACES)
            return writes.map(() => ({ status: "failed", error, unapplied }));
          await backOff(attempt, 2, 100);
        }
      }
    },

    // What the gate counts is read in a transaction of its own. Any connection of a pool may have been left with an
    // old snapshot, or reading uncommitted rows.
    scan: (scan) => sessions[isCounted(scan) ? "transaction" : "use"]((run) => scanRange(run, tables, scan)),
    count: (range) => sessions.transaction((run) => countRange(run, tables, range)),
    sample: (range, size) => sessions.use((run) => sampleRange(run, tables, range, size)),

    async checkComplete() {
      await refuseReplica(sessions);
      await sessions.use((run) => layout.check(run));
    },
    tableNames: () => sessions.use((run) => layout.otherNames(run)),
  };
}
