export const HOST: string;
export const PORTS: Record<
  | "temporal"
  | "postgres"
  | "mysql"
  | "redis"
  | "mongodb"
  | "dynamodb"
  | "cassandra"
  | "firestore"
  | "mongodb-standalone"
  | "mongodb-sharded"
  | "mariadb"
  | "pgbouncer"
  | "postgres-oldest"
  | "postgres-newest",
  number
>;
export const VARIANTS: Record<string, string[]>;
