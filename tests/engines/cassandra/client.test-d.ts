import type { Client } from "cassandra-driver";
import { expectTypeOf, it } from "vitest";
import type { CassandraClient } from "../../../src/engines/cassandra/index.js";

it("accepts the real client", () => {
  expectTypeOf<Client>().toExtend<CassandraClient>();
});
