import { createStore } from "stopover";
import { defineConfig } from "stopover/migrate";
import { openEngine } from "./database.js";
import { City } from "./models.js";

export default defineConfig({
  name: "cities",
  store: () => createStore(openEngine(), [City]),
  // The default is 30 s. This way the killed worker's lease expires while you watch.
  backfill: { lockTtlMs: 3000 },
});
