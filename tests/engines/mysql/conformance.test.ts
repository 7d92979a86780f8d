import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createMySqlPlace } from "./place.js";

describeWithService("mysql", "MySQL engine", () => conformance({ createPlace: createMySqlPlace }));
