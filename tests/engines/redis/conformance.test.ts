import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createRedisPlace } from "./place.js";

describeWithService("redis", "Redis engine", () => conformance({ createPlace: createRedisPlace }));
