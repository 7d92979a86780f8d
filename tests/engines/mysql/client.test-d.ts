import type { Connection, Pool, PoolConnection } from "mysql2/promise";
import { expectTypeOf, it } from "vitest";
import type { MySqlClient } from "../../../src/engines/mysql/index.js";

it("takes mysql2's pools and connections", () => {
  expectTypeOf<Pool>().toExtend<MySqlClient>();
  expectTypeOf<Connection>().toExtend<MySqlClient>();
  expectTypeOf<PoolConnection>().toExtend<MySqlClient>();
  expectTypeOf<string>().not.toExtend<MySqlClient>();
});
