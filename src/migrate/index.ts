export { defineConfig, type Config, type ResolvedConfig } from "./config.js";
export type { RunOptions } from "./file-runner.js";
export { type MigrationFileStatus, Migrator, type UpOptions } from "./migrator.js";
export { MemoryStrategy } from "./strategies/memory.js";
export { MongoStrategy, type MongoStrategyOptions } from "./strategies/mongo.js";
export { PostgresStrategy, type PostgresStrategyOptions } from "./strategies/postgres.js";
export { ShellStrategy, type ShellStrategyOptions } from "./strategies/shell.js";
export { StoreStrategy, type StoreStrategyOptions } from "./strategies/store.js";
export type { MigrationContext, MigrationStrategy } from "./strategy.js";
