import { temporalBackfill } from "../temporal-backfill.js";
import { createMongoPlace } from "./place.js";

temporalBackfill("MongoDB engine", { createPlace: createMongoPlace }, "mongodb");
