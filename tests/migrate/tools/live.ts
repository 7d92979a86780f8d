import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { installPackages } from "../../support/npm-packages.js";

const PG = "pg@8.23.1";

/**
 * Runs a tool in a copy of a project, laid out as those in projects/ are, and gives what it printed. The copy lies
 * beside the tool's node_modules, so that its files import the tool's packages and not the checkout's.
 */
async function run(packages: string[], command: string, args: string[], project: string, url: string) {
  const { folder } = await installPackages(...packages);
  const copy = mkdtempSync(join(folder, "project-"));
  try {
    cpSync(project, copy, { recursive: true });
    const { all } = await execa(join(folder, "node_modules", ".bin", command), args, {
      cwd: copy,
      env: { DATABASE_URL: url, DO_NOT_TRACK: "1", NO_UPDATE_NOTIFIER: "1" },
      stdin: "ignore",
      all: true,
    });
    return all;
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

/** `project` holds knexfile.js and migrations/. */
export function migrateWithKnex(project: string, url: string) {
  return run(["knex@3.3.0", PG], "knex", ["migrate:latest"], project, url);
}

/** `project` holds migrate-mongo-config.js and migrations/. The URL names the database. */
export function migrateWithMigrateMongo(project: string, url: string) {
  return run(["migrate-mongo@14.0.7", "mongodb@7.10.1"], "migrate-mongo", ["up"], project, url);
}

/** `project` holds db/migrations/. dbmate demands TLS of Postgres unless the URL has `sslmode=disable`. */
export function migrateWithDbmate(project: string, url: string) {
  return run(["dbmate@2.36.0"], "dbmate", ["--no-dump-schema", "migrate"], project, url);
}

/** `project` holds drizzle.config.js and drizzle/. */
export function migrateWithDrizzle(project: string, url: string) {
  return run(["drizzle-kit@0.31.11", "drizzle-orm@0.45.4", PG], "drizzle-kit", ["migrate"], project, url);
}
