import { afterAll, describe, vi } from "vitest";
import { conformance } from "../conformance/index.js";
import { createGlobalPlace, createIndexedDbPlace } from "./place.js";

describe("IndexedDB engine on a factory without key ranges", () =>
  conformance({ createPlace: createIndexedDbPlace }));

describe("IndexedDB engine on the global factory", () => {
  // The suite's second place must leave the first as the global one.
  let places = 0;
  conformance({ createPlace: () => (places++ === 0 ? createGlobalPlace() : createIndexedDbPlace()) });
  afterAll(() => void vi.unstubAllGlobals());
});
