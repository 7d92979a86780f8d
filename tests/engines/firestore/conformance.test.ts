import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createFirestorePlace } from "./place.js";

describeWithService("firestore", "Firestore engine", () =>
  conformance({ createPlace: createFirestorePlace, maxDocumentBytes: 950 * 1024 }),
);
