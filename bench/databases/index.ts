import type { Database } from "./database.js";

export const TITLES = {
  postgres: "Postgres",
  mysql: "MySQL",
  mongodb: "MongoDB",
  redis: "Redis",
  sqlite: "SQLite",
};

export type DatabaseName = keyof typeof TITLES;

/** On demand, so that a measured process holds one client, as an application would. */
export async function loadDatabase(name: DatabaseName): Promise<Database> {
  return ((await import(`./${name}.js`)) as Record<DatabaseName, Database>)[name];
}
