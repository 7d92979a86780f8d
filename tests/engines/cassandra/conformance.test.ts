import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createCassandraPlace } from "./place.js";

describeWithService("cassandra", "Cassandra engine", () =>
  conformance({ createPlace: () => createCassandraPlace({ shards: 3 }), maxDocumentBytes: 4 * 1024 * 1024 }),
);
