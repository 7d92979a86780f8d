import { temporalBackfill } from "../temporal-backfill.js";
import { createRedisPlace } from "./place.js";

temporalBackfill("Redis engine", { createPlace: createRedisPlace }, "redis");
