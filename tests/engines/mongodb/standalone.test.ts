import { BSON } from "mongodb";
import { it } from "vitest";
import { describeWithService, serviceAddress } from "../../support/services.js";
import { expectMainJob } from "./main-job.js";
import { placeForTest, STRICT_API } from "./place.js";

describeWithService("mongodb-standalone", "A standalone MongoDB", () => {
  it("serves own and adopted collections and the ledger, under the strict Stable API", async () => {
    await expectMainJob(placeForTest(STRICT_API, serviceAddress("mongodb-standalone").port).database, BSON);
  });
});
