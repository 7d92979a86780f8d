import Database from "better-sqlite3";
import { createStore, model } from "stopover";
import { sqliteEngine } from "stopover/engines/sqlite";
import { defineConfig } from "stopover/migrate";
import { z } from "zod";

const Order = model("order")
  .schema(1, z.object({ dollars: z.number() }))
  .schema(2, z.object({ cents: z.int() }), {
    migrate: ({ dollars }) => ({ cents: Math.round(dollars * 100) }),
  })
  .build();

export const store = createStore(sqliteEngine({ database: new Database("shop.sqlite") }), [Order]);

export const taskQueue = process.env.TASK_QUEUE ?? "shop";

// The CLI reads this too, and so starts backfills on the queue that the application already serves.
export default defineConfig({ name: "shop", store, temporal: { taskQueue } });
