import { adoptionSuite } from "../suite/index.js";
import { dynamoDbHarness } from "./harness.js";

adoptionSuite(dynamoDbHarness);
