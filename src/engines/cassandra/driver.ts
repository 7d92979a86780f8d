import { findInstalled } from "../../support/installed-version.js";
import { checkClientVersion } from "../../support/supported-clients.js";
import { ConfigError, type Driver, foreignDataError, mapConcurrently } from "../kit/index.js";
import { type CassandraClient, CONCURRENCY, Cql, diagnose } from "./client.js";
import { type Collection, collectionOf } from "./collection.js";
import { checkPointers } from "./completeness.js";
import { sampleKeys } from "./sample.js";
import { scanRows } from "./scan.js";
import { type CassandraTableOptions, Tables } from "./tables.js";
import { writeRows } from "./write.js";

const DEFAULT_SHARDS = 16;
const MAX_SHARDS = 1024;

/** How the engine lays out its data. */
export interface CassandraLayoutOptions extends CassandraTableOptions {
  /**
   * The partitions of each index: 16 by default, at most 1,024. Allow one for each 250,000 documents of the
   * largest model. The first use fixes it; after that the option is ignored.
   */
  shards?: number;
}

function isShardCount(value: unknown): value is number {
  return typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= MAX_SHARDS;
}

export function cassandraDriver(client: CassandraClient, options: CassandraLayoutOptions): Driver {
  let { shards = DEFAULT_SHARDS } = options;
  if (!isShardCount(shards)) {
    throw new ConfigError(`The shards of cassandraEngine must be a whole number from 1 to ${MAX_SHARDS}.`);
  }
  const cql = new Cql(client);
  const tables = new Tables(options);
  const open = (name: string): Collection => collectionOf(cql, tables, name, shards);

  return {
    name: "Cassandra",
    // A transaction writes its body three times, and has two seconds for it.
    limits: { bodyBytes: 4 * 1024 * 1024, batchRows: 250 },
    diagnose,
    async setUp() {
      // A client does not tell its version.
      checkClientVersion("cassandra-driver", findInstalled("cassandra-driver")?.version);
      await tables.create(cql);
    },
    layout: {
      proposed: { shards },
      adopt(stored) {
        if (!isShardCount(stored.shards)) {
          throw foreignDataError("The format record in Cassandra", "Give the engine other names");
        }
        shards = stored.shards;
      },
    },

    async now() {
      const query = "SELECT now() AS now FROM system.local WHERE key = 'local'";
      const [found] = await cql.select<{ now: { getDate(): Date } }>(query, []);
      return found?.now.getDate().getTime() ?? Date.now();
    },

    async read(collection, keys) {
      const { rows } = open(collection);
      const states = await mapConcurrently(keys, CONCURRENCY, (key) => rows.read(key));
      return states.flatMap((state) => state?.row ?? []);
    },

    async readHeads(collection, keys) {
      return [...(await open(collection).rows.states(keys)).values()].flatMap(({ head }) => head ?? []);
    },

    write: (collection, writes) => writeRows(open(collection), writes),
    scan: (scan) => scanRows(open(scan.collection), scan),
    sample: (range, size) => sampleKeys(open(range.collection).entries, range, size),
    checkComplete: (collection, { deep = false } = {}) => checkPointers(open(collection), collection, deep),
    tableNames: () => tables.listOthers(cql),
  };
}
