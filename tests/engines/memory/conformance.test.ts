import { describe } from "vitest";
import { defineEngine } from "../../../src/engines/index.js";
import { memoryDriver } from "../../../src/engines/memory/driver.js";
import { conformance } from "../conformance/index.js";

describe("memory engine", () => {
  conformance({
    createPlace() {
      // The driver is the database, so the engines of one place share it.
      const driver = memoryDriver();
      return { engine: () => defineEngine(driver), driver: () => driver, destroy: () => undefined };
    },
  });
});
