import cassandra from "cassandra-driver";
import { type CassandraClient, cassandraEngine } from "stopover/engines/cassandra";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { Meter, type MeteredPlace, readUnits, sum, writeUnits } from "./meter.js";

const UNITS = ["statements", "lightweightTransactions", "readUnits", "writeUnits"] as const;
/** All columns are text but the shard, which is an int. */
const OTHER_VALUE_BYTES = 4;

type Unit = (typeof UNITS)[number];

function sizeOf(values: unknown[]): number {
  return sum(
    values.map((value) => (typeof value === "string" ? Buffer.byteLength(value) : OTHER_VALUE_BYTES)),
  );
}

/** Units are in the style of Amazon Keyspaces: a write for each row, and a read for each partition. */
function metered(client: cassandra.Client, meter: Meter<Unit>): CassandraClient {
  const billWrite = (params: unknown[]): void => {
    meter.bill("statements", 1);
    meter.bill("writeUnits", writeUnits(sizeOf(params)));
  };
  return {
    metadata: client.metadata,
    batch(queries, options) {
      meter.request("batch");
      for (const { params } of queries) billWrite(params);
      return client.batch(queries, options);
    },
    async execute(query, params, options) {
      const result = await client.execute(query, params, options);
      if (!query.startsWith("SELECT")) {
        const isConditional = /\sIF\s/.test(query);
        meter.request(isConditional ? "conditional write" : "write");
        meter.bill("lightweightTransactions", Number(isConditional));
        billWrite(params);
        return result;
      }
      meter.request("select");
      meter.bill("statements", 1);
      const sizes = result.rows.map((row) => sizeOf(row.values()));
      // Each key of an IN is a partition of one row.
      const keys = params.find((param) => Array.isArray(param));
      const partitions = keys ? keys.map((_, place) => sizes[place] ?? 0) : [sum(sizes)];
      meter.bill("readUnits", sum(partitions.map(readUnits)));
      return result;
    },
  };
}

export async function openPlace(keyspace: string): Promise<MeteredPlace<Unit>> {
  const client = new cassandra.Client({
    contactPoints: [`${HOST}:${PORTS.cassandra}`],
    localDataCenter: "datacenter1",
    isMetadataSyncEnabled: false,
    socketOptions: { readTimeout: 60_000 },
  });
  await client.execute(
    `CREATE KEYSPACE ${keyspace} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`,
  );
  const meter = new Meter(UNITS);
  return {
    engine: () => cassandraEngine({ client: metered(client, meter), keyspace }),
    meter,
    async destroy() {
      await client.execute(`DROP KEYSPACE ${keyspace}`).finally(() => client.shutdown());
    },
  };
}
