import { adoptionSuite } from "../suite/index.js";
import { mongoDbHarness } from "./harness.js";

adoptionSuite(mongoDbHarness);
