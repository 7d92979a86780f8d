import { describe, expect, it } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, item, refusal } from "../conformance/helpers.js";
import { conformance } from "../conformance/index.js";
import { connectionForTest, createMySqlPlace, MARIADB, placeForTest, poolForTest } from "./place.js";
import { expectSameBytes } from "./same-bytes.js";

describeWithService("mariadb", "MariaDB", () => {
  describe("conformance", () => conformance({ createPlace: () => createMySqlPlace(undefined, MARIADB) }));

  it("stores the same bytes in odd SQL modes", async () => {
    await expectSameBytes(MARIADB, {}, "SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI,EMPTY_STRING_IS_NULL'");
  });

  it("explains safe update mode, and changes nothing", async () => {
    const client = await connectionForTest(MARIADB);
    await client.query("SET sql_safe_updates = 1");
    const db = bind(mySqlEngine({ client, database: placeForTest(undefined, MARIADB).database }), "c");
    await db.put(item("a", { i: "1", j: "1" }));
    expect((await refusal(db.delete("a"), "UNAVAILABLE")).message).toContain("sql_safe_updates");
    expect(await db.keys({ index: "j" })).toEqual(["a"]);
  });

  it("explains a wrong password", async () => {
    const client = poolForTest({ ...MARIADB, password: "hunter2" });
    const { message } = await refusal(mySqlEngine({ client }).get("c", "a"), "UNAVAILABLE");
    expect(message).toContain("refused this user");
  });
});
