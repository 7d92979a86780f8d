import installed from "mongoose";
import { beforeAll, describe, expect, it } from "vitest";
import { stampVersion } from "../../src/mongoose/index.js";
import { installPackages } from "../support/npm-packages.js";
import { describeWithService } from "../support/services.js";
import { type Mongoose, priceModel } from "./application.js";
import { backfills } from "./backfills.js";
import { refusals } from "./refusals.js";
import { stamping } from "./stamping.js";

const INSTALL_TIMEOUT_MS = 300_000;

async function load(version: string) {
  if (version === installed.version) return installed;
  return (await installPackages(`mongoose@${version}`)).require("mongoose") as Mongoose;
}

// The first and a late release of each major version that the plugin accepts.
for (const version of ["8.2.0", "8.24.15", "9.0.0", installed.version]) {
  describe(`Mongoose ${version}`, () => {
    let mongoose: Mongoose;
    beforeAll(async () => void (mongoose = await load(version)), INSTALL_TIMEOUT_MS);

    refusals(() => mongoose);
    describeWithService("mongodb", "stamping", () => stamping(() => mongoose));
    describeWithService("mongodb", "backfills", () => backfills(() => mongoose));
  });
}

it("refuses Mongoose 8.1, whose bulkWrite has no middleware", { timeout: INSTALL_TIMEOUT_MS }, async () => {
  const { Schema } = await load("8.1.3");
  expect(() => new Schema({}).plugin(stampVersion, { model: priceModel() })).toThrow(
    "needs Mongoose 8.2 or later, and this is 8.1.3",
  );
});
