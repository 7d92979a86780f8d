import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createMongoPlace } from "./place.js";

describeWithService("mongodb", "MongoDB engine", () => conformance({ createPlace: createMongoPlace }));
