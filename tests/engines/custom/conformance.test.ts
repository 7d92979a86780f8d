import { describe, vi } from "vitest";
import { orderedStoreDriver, orderedStoreEngine } from "../../../examples/custom-engine/engine.js";
import { OrderedStore } from "../../../examples/custom-engine/ordered-store.js";
import { conformance } from "../conformance/index.js";

// The example imports the package by name, which would load the last build.
vi.mock("stopover/engines", () => import("../../../src/engines/index.js"));

describe("the example engine", () => {
  conformance({
    createPlace() {
      const store = new OrderedStore();
      return {
        engine: () => orderedStoreEngine(store),
        driver: () => orderedStoreDriver(store),
        destroy: () => undefined,
      };
    },
  });
});
