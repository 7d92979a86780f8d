import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import driver from "cassandra-driver";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { cassandraEngine } from "../../../src/engines/cassandra/index.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS, parseBodies } from "./database.js";

type Row = Record<
  "collection" | "key" | "body" | "pointer_ids" | "ordering" | "name" | "value" | "id",
  string
>;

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
        // An entry or a claim counts only while its row lists its id. An interrupted write leaves others behind.
        const ids = new Map(rows.map((row) => [row.key, row.pointer_ids.split(" ")]));
        const isListed = ({ key, id }: Row) => ids.get(key)?.includes(id);
        return {
          documents: parseBodies(rows),
          entries: (await rowsOf("documents_entries"))
            .filter((entry) => entry.ordering.startsWith("index:") && isListed(entry))
            .map((entry) => ({ ...entry, name: entry.ordering.slice("index:".length) })),
          claims: (await rowsOf("documents_claims")).filter(isListed),
          locks: parseBodies((await rowsOf("metadata", LOCKS)).filter(hasBody)),
        };
      },
      destroy: () => client.execute(`DROP KEYSPACE IF EXISTS ${keyspace}`),
      close: () => client.shutdown(),
    };
  },
};
