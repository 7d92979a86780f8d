import { defineEngine } from "../../../src/engines/index.js";
import { memoryDriver } from "../../../src/engines/memory/driver.js";
import { temporalBackfill } from "../temporal-backfill.js";

temporalBackfill("memory engine", {
  createPlace() {
    const driver = memoryDriver();
    return { engine: () => defineEngine(driver), driver: () => driver, destroy: () => undefined };
  },
});
