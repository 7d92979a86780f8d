import { temporalBackfill } from "../temporal-backfill.js";
import { createFirestorePlace } from "./place.js";

temporalBackfill("Firestore engine", { createPlace: createFirestorePlace }, "firestore");
