import { temporalBackfill } from "../temporal-backfill.js";
import { createCassandraPlace } from "./place.js";

temporalBackfill("Cassandra engine", { createPlace: () => createCassandraPlace({ shards: 3 }) }, "cassandra");
