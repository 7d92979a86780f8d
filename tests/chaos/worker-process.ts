// One worker, as a process that the fleet starts, signals and sends clock offsets to.
import { setTimeout as delay } from "node:timers/promises";
import { createStore } from "../../src/index.js";
import { StoreStrategy } from "../../src/migrate/index.js";
import { createMigrationWorker } from "../../worker/index.js";
import { DATABASES } from "./databases/index.js";
import { LOCK_TTL_MS } from "./faults.js";
import type { WorkerMessage, WorkerSettings } from "./fleet.js";
import { ignoringTokens } from "./ignoring-tokens.js";
import { orderModel } from "./orders.js";

/** Keeps a document in hand for long enough that a writer gets to it. */
const STEP_MS = 40;

const settings = JSON.parse(process.argv[2] as string) as WorkerSettings;
const tell = (message: WorkerMessage) => void process.send?.(message);

let offsetMs = 0;
const trueNow = Date.now;
Date.now = () => trueNow() + offsetMs;
globalThis.Date = new Proxy(Date, {
  construct: (real, args, target) => Reflect.construct(real, args.length > 0 ? args : [Date.now()], target),
});
process.on("message", (offset: number) => (offsetMs = offset));

const worker = await createMigrationWorker({
  name: settings.place,
  temporal: { address: settings.temporalAddress, namespace: "default" },
  migrations_dir: settings.migrationsDir,
  strategy: new StoreStrategy({ lockTtlMs: LOCK_TTL_MS }),
  async store() {
    const { engine } = await (await DATABASES[settings.database]()).connect(settings.port, settings.place);
    const Order = orderModel(settings.version, (key) => {
      tell({ event: "step", key });
      return delay(STEP_MS);
    });
    tell({ event: "asked" });
    return createStore(settings.ignoreTokens ? ignoringTokens(engine) : engine, [Order]);
  },
});
process.on("SIGTERM", () => worker.shutdown());
tell({ event: "ready" });
await worker.run();
process.exit();
