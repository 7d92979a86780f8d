import { findInstalled } from "../../support/installed-version.js";
import { isBefore } from "../../support/releases.js";
import { checkClientVersion, oldClientError, SUPPORTED_CLIENTS } from "../../support/supported-clients.js";
import { ConfigError } from "../kit/index.js";
import type { SqliteDatabase } from "./database.js";

const PACKAGE = "better-sqlite3";
/** It came with better-sqlite3 12.8, which is the reason for that floor. */
const FIXED_WAL_RESET = "3.51.3";

/** The handle tells the version of its SQLite, though not that of its package. */
export function checkVersion(database: SqliteDatabase): void {
  const { version } = database.prepare("SELECT sqlite_version() AS version").get() as { version: string };
  if (isBefore(version, FIXED_WAL_RESET)) {
    throw new ConfigError(
      `${oldClientError(PACKAGE).message} Its SQLite ${version} can corrupt a database in WAL mode when two connections write, as an application and a worker do.`,
    );
  }
  // An older copy that is installed is not the one that made this handle.
  const installed = findInstalled(PACKAGE)?.version;
  if (!isBefore(installed, SUPPORTED_CLIENTS[PACKAGE].oldest)) checkClientVersion(PACKAGE, installed);
}

/** Other clients, each by a method that better-sqlite3 lacks. */
const OTHER_CLIENTS = { createSession: "node:sqlite", parallelize: "sqlite3", getDatabaseInstance: "sqlite" };

export function refuseOtherClients(database: unknown): void {
  const other = Object.entries(OTHER_CLIENTS).find(([method]) => method in Object(database))?.[1];
  if (!other) return;
  throw new ConfigError(
    `sqliteEngine was given a database of "${other}". Install better-sqlite3, and pass its new Database("app.db").`,
  );
}
