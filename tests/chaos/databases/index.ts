import type { Database } from "./database.js";

/** A worker loads only the client that it needs. */
export const DATABASES = {
  postgres: async () => (await import("./postgres.js")).postgres,
  mysql: async () => (await import("./mysql.js")).mySql,
  mongodb: async () => (await import("./mongodb.js")).mongoDb,
  redis: async () => (await import("./redis.js")).redis,
  dynamodb: async () => (await import("./dynamodb.js")).dynamoDb,
  cassandra: async () => (await import("./cassandra.js")).cassandra,
} satisfies Record<string, () => Promise<Database>>;

export type DatabaseName = keyof typeof DATABASES;
