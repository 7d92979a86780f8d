export const HOST = "127.0.0.1";

/** Away from the usual ports, so that tests never meet a developer's own database. */
export const PORTS = {
  temporal: 17233,
  postgres: 15432,
  mysql: 13306,
  redis: 16379,
  mongodb: 17017,
  dynamodb: 18000,
  cassandra: 19042,
  firestore: 18080,
  "mongodb-standalone": 17018,
  "mongodb-sharded": 17020,
  mariadb: 13307,
  pgbouncer: 16432,
  "postgres-oldest": 15433,
  "postgres-newest": 15434,
};

/** The other servers that an engine's suite needs, each for a few tests. */
export const VARIANTS = {
  mongodb: ["mongodb-standalone", "mongodb-sharded"],
  mysql: ["mariadb"],
  postgres: ["pgbouncer", "postgres-oldest", "postgres-newest"],
};
