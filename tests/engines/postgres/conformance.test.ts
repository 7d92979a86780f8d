import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createPostgresPlace } from "./place.js";

describeWithService("postgres", "Postgres engine", () => conformance({ createPlace: createPostgresPlace }));
