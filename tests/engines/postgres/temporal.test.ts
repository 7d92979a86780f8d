import { temporalBackfill } from "../temporal-backfill.js";
import { createPostgresPlace } from "./place.js";

temporalBackfill("Postgres engine", { createPlace: createPostgresPlace }, "postgres");
