import { randomBytes } from "node:crypto";
import { cpSync, existsSync, readFileSync, rmSync } from "node:fs";
import { WorkflowNotFoundError } from "@temporalio/client";
import Database from "better-sqlite3";
import { onTestFinished } from "vitest";
import { z } from "zod";
import { openClient } from "../../client/connection.js";
import { deployIdOf, workflowIdOf } from "../../workflows/messages.js";
import { sqliteEngine } from "../../src/engines/sqlite/index.js";
import { createStore, model } from "../../src/index.js";
import { createProject, until, watch } from "../support/cli.js";
import { serviceAddress } from "../support/services.js";

const FIXTURE = new URL("fixtures/shop", import.meta.url);
const { host, port } = serviceAddress("temporal");

export const TEMPORAL_ADDRESS = `${host}:${port}`;

/** Version 1 of the fixture's models. Its step to version 2 adds 1 to `upgrades`, and throws if `note` starts with "bad". */
export const orderV1 = z.object({
  number: z.number(),
  upgrades: z.number(),
  edits: z.number(),
  note: z.string(),
});

export const keyOf = (number: number) => `k${String(number).padStart(6, "0")}`;

export function oldOrders(count: number, noteOf: (number: number) => string = () => "private words") {
  return Array.from({ length: count }, (_, number) => ({
    key: keyOf(number),
    data: { number, upgrades: 0, edits: 0, note: noteOf(number) },
  }));
}

export interface ShopOptions {
  /** By default the commands have no address, and embed a server. */
  temporal?: "shared";
  /** By default one of its own. */
  name?: string;
  models?: string[];
  /** By default the documents are in SQLite. */
  postgres?: { url: string; schema?: string };
  backfill?: object;
}

/** A project made of fixtures/shop, with a task queue of its own. It lasts for the current test. */
export function createShop(options: ShopOptions = {}) {
  const {
    name = `shop-${randomBytes(6).toString("hex")}`,
    temporal,
    models = ["order"],
    postgres,
    backfill,
  } = options;
  const project = createProject({
    files: { "shop.json": JSON.stringify({ name, models, postgres, backfill }) },
  });
  cpSync(FIXTURE, project.directory, { recursive: true });
  const workflowId = (scope?: string) => workflowIdOf(name, scope);
  if (temporal)
    onTestFinished(() => terminate([deployIdOf(name), ...[undefined, ...models].map(workflowId)]));

  const env = temporal && { TEMPORAL_ADDRESS };
  const run: typeof project.run = (args, more) => project.run(args, { ...env, ...more });
  const remove = (file: string) => rmSync(project.path(file));
  return {
    ...project,
    name,
    workflowId,
    run,
    remove,
    start: (...args: string[]) => watch(run(args)),
    /** Runs a command with --json. */
    async json(...args: string[]) {
      const { exitCode, stdout, stderr } = await run(["--json", ...args]);
      return { exitCode, stderr, json: JSON.parse(stdout) as unknown };
    },
    async startWorker(...flags: string[]) {
      const worker = watch(run(["worker", ...flags]));
      await worker.prints("Worker ready");
      return worker;
    },
    /** Holds whoever migrates the document of that number, or has just written the batch `after-<first key>`. */
    hold(place: number | string) {
      project.write({ [`hold-${place}`]: "" });
      const marker = project.path(`held-${place}`);
      const holder = () => (existsSync(marker) ? Number(readFileSync(marker, "utf8")) : 0);
      return {
        /** Resolves to the id of the process that is held. */
        reached: () => until(holder, () => `a process to reach ${place}`).then(holder),
        release: () => remove(`hold-${place}`),
      };
    },
  };
}

/** A shop whose SQLite database the test can fill and read. */
export function createSqliteShop(options?: ShopOptions) {
  const shop = createShop(options);
  const database = new Database(shop.path("shop.sqlite"));
  onTestFinished(() => void database.close());
  database.pragma("journal_mode = WAL");
  const engine = sqliteEngine({ database });
  return {
    ...shop,
    engine,
    /** Replaces another shop's database with a backup of this one. */
    restoreInto: (other: { path(name: string): string }) => database.backup(other.path("shop.sqlite")),
    /** Writes as the previous release would. */
    async seed(items: ReturnType<typeof oldOrders>, name = "order") {
      await createStore(engine, [model(name).schema(1, orderV1).build()])[name]?.batchSet(items);
    },
    /** How many documents have had the step applied 0, 1 or more times. */
    upgrades: (name = "order") =>
      Object.fromEntries(
        database
          .prepare(
            "SELECT body ->> 'upgrades', count(*) FROM stopover_documents WHERE collection = ? GROUP BY 1",
          )
          .raw()
          .all(name) as [number, number][],
      ),
    /** Whether any range has a lease, expired or not. */
    hasLease: () =>
      database.prepare("SELECT 1 FROM stopover_migration_locks WHERE body ->> 'lock' IS NOT NULL").get() !==
      undefined,
    /** Changes whenever another process commits. */
    dataVersion: () => database.pragma("data_version", { simple: true }),
  };
}

async function terminate(workflowIds: string[]) {
  const { client, close } = openClient({ address: TEMPORAL_ADDRESS, namespace: "default" });
  for (const id of workflowIds) {
    await client.workflow
      .getHandle(id)
      .terminate()
      .catch((error: unknown) => {
        if (!(error instanceof WorkflowNotFoundError)) throw error;
      });
  }
  await close();
}
