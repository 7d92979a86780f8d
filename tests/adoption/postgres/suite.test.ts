import { describeWithService } from "../../support/services.js";
import { exactValues } from "../suite/exact-values.js";
import { adoptionSuite } from "../suite/index.js";
import { createAdoptedPlace, postgresHarness } from "./harness.js";

adoptionSuite(postgresHarness);

describeWithService("postgres", "Adopted json column", () => {
  exactValues({ ...postgresHarness, createPlace: () => createAdoptedPlace({ columnType: "json" }) });
});
