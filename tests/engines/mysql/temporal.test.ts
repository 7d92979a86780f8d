import { temporalBackfill } from "../temporal-backfill.js";
import { createMySqlPlace } from "./place.js";

temporalBackfill("MySQL engine", { createPlace: createMySqlPlace }, "mysql");
