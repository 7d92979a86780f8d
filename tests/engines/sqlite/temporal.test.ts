import { temporalBackfill } from "../temporal-backfill.js";
import { createSqlitePlace } from "./place.js";

temporalBackfill("SQLite engine", { createPlace: createSqlitePlace });
