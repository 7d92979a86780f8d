import { expect, it } from "vitest";
import { createProject, LONG } from "../support/cli.js";

const CONFIG = `
import Database from "better-sqlite3";
import { createStore, model } from "stopover";
import { sqliteEngine } from "stopover/engines/sqlite";
import { z } from "zod";

const { WRITE_VERSION } = process.env;
const Order = model("order", WRITE_VERSION ? { writeVersion: Number(WRITE_VERSION) } : {})
  .schema(1, z.object({}))
  .schema(2, z.object({ currency: z.string() }), { migrate: () => ({ currency: "EUR" }), revert: () => ({}) })
  .build();
const store = createStore(sqliteEngine({ database: new Database("shop.sqlite") }), [Order]);
if (!WRITE_VERSION) await store.order.batchSet(["EUR", "USD"].map((key) => ({ key, data: { currency: key } })));
export default { store };
`;

it("rolls data back from the command line", LONG, async () => {
  const project = createProject({ files: { "migrate.config.mjs": CONFIG } });
  const expectRun = async (command: string, exitCode: number, output: RegExp, WRITE_VERSION = "1") => {
    const result = await project.run(command.split(" "), { WRITE_VERSION });
    expect([result.exitCode, `${result.stdout}\n${result.stderr}`], command).toEqual([
      exitCode,
      expect.stringMatching(output),
    ]);
  };

  // This one also stores the new release's documents.
  await expectRun("backfill --down", 2, /no version to go down to.*writeVersion: 1/, "");
  await Promise.all([
    expectRun("backfill --allow-loss", 2, /only with --down/),
    expectRun("backfill --down --dry-run", 3, /1 lossy_revert: Cannot store currency.*such as USD/s),
    expectRun(
      "backfill --down --allow-loss --dry-run",
      0,
      /lost for good\s+currency \(1 document\)\s+such as USD/,
    ),
  ]);
  await expectRun("backfill order --down --local", 3, /outdated: 1 .*backfill --down --allow-loss order/s);
  await expectRun("verify --down", 3, /1 document outdated.*`stopover backfill --down`/);
  await expectRun("backfill --down --allow-loss --local", 0, /migrated 1 document.*verify --down/s);
  await Promise.all([
    expectRun("verify --down", 0, /The gate passes/),
    expectRun("status", 0, /whole store, down +completed.*order, down +completed/s),
  ]);
});
