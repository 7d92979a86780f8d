import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import driver from "cassandra-driver";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { cassandraEngine } from "../../../src/engines/cassandra/index.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS, parseBodies } from "./database.js";

type Row = Record<
  "collection" | "key" | "body" | "index_entries" | "pointer_ids" | "ordering" | "name" | "value" | "id",
  string
>;

/** A row has the ids of its places in key and stamp order, then of its entries, then of its claims. */
function pointersOf({ key, index_entries, pointer_ids }: Row) {
  const entries = JSON.parse(index_entries) as [name: string, value: string, unique?: 1][];
  const ids = pointer_ids.split(" ").slice(2);
  return [
    ...entries.map(([name, value]) => ["entry", name, value]),
    ...entries.filter(([, , unique]) => unique).map(([name, value]) => ["claim", name, value]),
  ].map((slot, place) => [key, ...slot, ids[place]].join());
}

export const cassandra: Database = {
  durability: {
    // By default a lone node acknowledges writes up to ten seconds before it saves them.
    configure(_, data) {
      const file = join(data, "cassandra.yaml");
      const settings = JSON.parse(readFileSync(file, "utf8"));
      writeFileSync(
        file,
        JSON.stringify({ ...settings, commitlog_sync: "batch", commitlog_sync_period: undefined }),
      );
    },
  },
  connect(port, keyspace) {
    const client = new driver.Client({
      contactPoints: [HOST],
      protocolOptions: { port },
      localDataCenter: "datacenter1",
      isMetadataSyncEnabled: false,
      socketOptions: { readTimeout: 60_000 },
      policies: { reconnection: new driver.policies.reconnection.ConstantReconnectionPolicy(500) },
    });
    const rowsOf = async (table: string, collection = COLLECTION) => {
      const rows: Row[] = [];
      for await (const row of await client.execute(`SELECT * FROM ${keyspace}.stopover_${table}`))
        rows.push(row as unknown as Row);
      return rows.filter((row) => row.collection === collection);
    };
    // A row with no body only reserves its key.
    const hasBody = ({ body }: Row) => Boolean(body);
    return {
      engine: cassandraEngine({ client, keyspace }),
      create: () =>
        client.execute(
          `CREATE KEYSPACE ${keyspace} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`,
        ),
      async readRaw() {
        const rows = (await rowsOf("documents")).filter(hasBody);
        // An entry or a claim counts only while its row lists it. An interrupted write leaves others behind.
        const listed = new Set(rows.flatMap(pointersOf));
        const isListed =
          (kind: string) =>
          ({ key, name, value, id }: Row) =>
            listed.has([key, kind, name, value, id].join());
        return {
          documents: parseBodies(rows),
          entries: (await rowsOf("documents_entries"))
            .map((entry) => ({ ...entry, name: entry.ordering.replace("index:", "") }))
            .filter(isListed("entry")),
          claims: (await rowsOf("documents_claims")).filter(isListed("claim")),
          locks: parseBodies((await rowsOf("metadata", LOCKS)).filter(hasBody)),
        };
      },
      destroy: () => client.execute(`DROP KEYSPACE IF EXISTS ${keyspace}`),
      close: () => client.shutdown(),
    };
  },
};
