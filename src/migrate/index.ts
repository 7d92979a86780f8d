export { defineConfig, type Config, type ResolvedConfig } from "./config.js";
export { type MigrationFileStatus, Migrator } from "./migrator.js";
export { MemoryStrategy } from "./strategies/memory.js";
export { MongoStrategy } from "./strategies/mongo.js";
export { PostgresStrategy } from "./strategies/postgres.js";
export { ShellStrategy } from "./strategies/shell.js";
export { StoreStrategy } from "./strategies/store.js";
export type { MigrationContext, MigrationStrategy } from "./strategy.js";
