import { randomBytes } from "node:crypto";
import cassandra from "cassandra-driver";
import { cassandraDriver, type CassandraLayoutOptions } from "../../../src/engines/cassandra/driver.js";
import { type CassandraClient, cassandraEngine } from "../../../src/engines/cassandra/index.js";
import { serviceAddress } from "../../support/services.js";

const { host, port } = serviceAddress("cassandra");

export const CONNECTION = { contactPoints: [`${host}:${port}`], localDataCenter: "datacenter1" };

export type CassandraPlace = Awaited<ReturnType<typeof createCassandraPlace>>;

/** A new keyspace without tables. */
export async function createCassandraPlace(layout: Partial<CassandraLayoutOptions> = {}) {
  // Schema changes are slow on a busy machine, and the client has no use for their details.
  const client = new cassandra.Client({
    ...CONNECTION,
    isMetadataSyncEnabled: false,
    socketOptions: { readTimeout: 60_000 },
  });
  const keyspace = `test_${randomBytes(6).toString("hex")}`;
  await client.execute(
    `CREATE KEYSPACE ${keyspace} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`,
  );
  const options = { keyspace, ...layout };
  return {
    client,
    keyspace,
    engine: (through: CassandraClient = client) => cassandraEngine({ client: through, ...options }),
    driver: () => cassandraDriver(client, options),
    async destroy() {
      await client.execute(`DROP KEYSPACE ${keyspace}`);
      await client.shutdown();
    },
  };
}
