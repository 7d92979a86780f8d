import { existsSync, readFileSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { createProject, type ProjectOptions, until } from "../support/cli.js";

/** A SQLite store with `order` at version 2, and a ledger whose lease lasts for TTL. */
export const storeConfig = (name = "default") => `import Database from "better-sqlite3";
import { createStore, model } from "stopover";
import { sqliteEngine } from "stopover/engines/sqlite";
import { defineConfig, StoreStrategy } from "stopover/migrate";
import { z } from "zod";
const first = model("order").schema(1, z.object({ total: z.number() }));
const second = first.schema(2, z.object({ cents: z.number() }), { migrate: (old) => ({ cents: old.total * 100 }) });
const engine = sqliteEngine({ database: new Database("app.db") });
export const old = createStore(engine, [first.build()]);
export default defineConfig({
  name: "${name}",
  store: createStore(engine, [second.build()]),
  strategy: new StoreStrategy({ lockTtlMs: Number(process.env.TTL ?? 60000) }),
  backfill: { lockTtlMs: 3000 },
});
`;

export const postgresConfig = (address: object, name = "default") => `import pg from "pg";
import { PostgresStrategy } from "stopover/migrate";
const client = new pg.Pool(${JSON.stringify(address)});
export default { name: "${name}", strategy: new PostgresStrategy({ client, lockTtlMs: 1000 }), backfill: { lockTtlMs: 3000 } };
`;

/** Notes its runs in the file `journal`, and then stays for as long as there is a file `hold-<name>`. */
export const journalled = (name: string, more = "") => `import { appendFileSync, existsSync } from "node:fs";
export async function up() {
  appendFileSync("journal", "up ${name}\\n");
  while (existsSync("hold-${name}")) await new Promise((resolve) => setTimeout(resolve, 20));
}
export const down = () => appendFileSync("journal", "down ${name}\\n");
${more}`;

export const SEED = `import { old } from "../migrate.config.js";
export const up = ({ log }) => (log("seeding"), old.order.create("a", { total: 1 }));`;

export function createFileProject(options: ProjectOptions) {
  const project = createProject(options);
  const journal = () =>
    existsSync(project.path("journal"))
      ? readFileSync(project.path("journal"), "utf8").trim().split("\n")
      : [];
  return {
    ...project,
    journal,
    hold(name: string) {
      project.write({ [`hold-${name}`]: "" });
      return {
        reached: () => until(() => journal().includes(`up ${name}`)),
        release: () => rmSync(project.path(`hold-${name}`)),
      };
    },
  };
}

export function outcome(exitCode: number, stream: "stdout" | "stderr", pattern: RegExp) {
  return { exitCode, [stream]: expect.stringMatching(pattern) as string };
}
