import { describe } from "vitest";
import { describeWithService } from "../../support/services.js";
import { backfills, temporalBackfill } from "./backfills.js";
import { crud } from "./crud.js";
import { exactValues } from "./exact-values.js";
import { gate } from "./gate.js";
import type { Harness } from "./harness.js";
import { queries } from "./queries.js";
import { races } from "./races.js";
import { unknownFields } from "./unknown-fields.js";
import { upkeep } from "./upkeep.js";

/** All that must hold of adoption on every database. */
export function adoptionSuite<T>(harness: Harness<T>) {
  describeWithService(harness.service, harness.title, () => {
    describe("backfills", () => backfills(harness));
    describe("the gate", () => gate(harness));
    describe("other writers and lost replies", () => races(harness));
    describe("exact values", () => exactValues(harness));
    describe("unknown fields", () => unknownFields(harness));
    describe("bump and touch", () => upkeep(harness));
    describe("reads and writes", () => crud(harness));
    describe("queries", () => queries(harness));
  });
  describeWithService(["temporal", harness.service], `${harness.title} on Temporal`, () =>
    temporalBackfill(harness),
  );
}
