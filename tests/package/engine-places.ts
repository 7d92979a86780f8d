import type { QueryEngine } from "../../src/index.js";
import * as cassandra from "../engines/cassandra/place.js";
import { createDynamoDbPlace } from "../engines/dynamodb/place.js";
import { createFirestorePlace } from "../engines/firestore/place.js";
import * as mongodb from "../engines/mongodb/place.js";
import * as mysql from "../engines/mysql/place.js";
import * as postgres from "../engines/postgres/place.js";
import * as redis from "../engines/redis/place.js";
import { serviceAddress, type ServiceName } from "../support/services.js";

interface Opened {
  place: { engine(): QueryEngine; destroy(): Promise<void> };
  /** What fixtures/backfill-engine.mjs needs to find the place. */
  settings: object;
}

/** An empty place on each engine's server. */
export const PLACES = {
  async cassandra() {
    const place = await cassandra.createCassandraPlace();
    const connection = { ...cassandra.CONNECTION, socketOptions: { readTimeout: 60_000 } };
    return { place, settings: { connection, keyspace: place.keyspace } };
  },
  async dynamodb() {
    const place = await createDynamoDbPlace();
    const { host, port } = serviceAddress("dynamodb");
    const credentials = { accessKeyId: "test", secretAccessKey: "not-a-secret" };
    const connection = { endpoint: `http://${host}:${port}`, region: "us-east-1", credentials };
    return { place, settings: { connection, tableName: place.tableName } };
  },
  firestore() {
    // It also names the emulator in this process's environment, which the fixture inherits.
    const place = createFirestorePlace();
    const credentials = { client_email: "test@example.invalid", private_key: "not-a-secret" };
    return { place, settings: { connection: { projectId: place.projectId, credentials } } };
  },
  mongodb() {
    const place = mongodb.createMongoPlace();
    return { place, settings: { connection: mongodb.urlOf(), database: place.database.databaseName } };
  },
  mysql() {
    const place = mysql.createMySqlPlace();
    return { place, settings: { connection: mysql.CONNECTION, database: place.database } };
  },
  postgres() {
    const place = postgres.createPostgresPlace();
    return { place, settings: { connection: postgres.CONNECTION, schema: place.schema } };
  },
  async redis() {
    const place = await redis.createRedisPlace();
    return { place, settings: { connection: { socket: redis.ADDRESS }, keyPrefix: place.keyPrefix } };
  },
} satisfies Partial<Record<ServiceName, () => Opened | Promise<Opened>>>;
