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
};
