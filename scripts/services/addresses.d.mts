export const HOST: string;
export const PORTS: Record<
  "temporal" | "postgres" | "mysql" | "redis" | "mongodb" | "dynamodb" | "cassandra" | "firestore",
  number
>;
