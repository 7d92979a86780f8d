import { temporalBackfill } from "../temporal-backfill.js";
import { createDynamoDbPlace } from "./place.js";

temporalBackfill("DynamoDB engine", { createPlace: createDynamoDbPlace }, "dynamodb");
