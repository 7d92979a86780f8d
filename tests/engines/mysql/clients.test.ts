import type mysql from "mysql2/promise";
import { expect, it, onTestFinished } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { SUPPORTED_CLIENTS } from "../../../src/support/supported-clients.js";
import { installPackages } from "../../support/npm-packages.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, refusal } from "../conformance/helpers.js";
import { expectVerdict, newer, putOld } from "../support/two-versions.js";
import { withPacketBytes } from "./intercept.js";
import { CONNECTION, placeForTest } from "./place.js";

const OLDEST = `mysql2@${SUPPORTED_CLIENTS.mysql2.oldest}`;

describeWithService("mysql", "MySQL clients", () => {
  it.each([{}, { charset: "latin1" }, { namedPlaceholders: true }, { typeCast: false, nestTables: true }])(
    `works with ${OLDEST} and the options %j`,
    async (options) => {
      const old = (await installPackages(OLDEST)).require("mysql2/promise") as typeof mysql;
      const { database, engine: current } = placeForTest();
      const pool = old.createPool({ ...CONNECTION, ...options });
      onTestFinished(() => pool.end());
      const engine = mySqlEngine({ client: pool, database });
      const keys = [":a ?", "é", "😀"];
      await putOld(engine, ...keys);
      await expectVerdict(engine, 3, 3);
      expect(await newer(engine).migrateAll()).toMatchObject({ migrated: 3 });
      await expectVerdict(engine, 3, 0);
      for (const reader of [engine, current()])
        expect((await newer(reader).query({ index: "byId" })).documents).toEqual(
          keys.map((id) => ({ id, steps: 1 })),
        );
      await refusal(bind(engine, "d").setAll([claiming("a", "x"), claiming("b", "x")]), "UNIQUE_VIOLATION");

      const connection = await pool.getConnection();
      const tooLongForALiteral = { text: "😀".repeat(20_000) };
      await mySqlEngine({ client: withPacketBytes(connection, 100_000), database }).put(
        "d",
        "c",
        tooLongForALiteral,
        {},
      );
      connection.release();
      expect(await engine.get("d", "c")).toEqual(tooLongForALiteral);
    },
  );

  it.each([
    ["mysql", "createPool"],
    ["mysql", "createConnection"],
    ["mariadb", "createPool"],
  ])("names a client of %s from %s", async (name, factory) => {
    const { require } = await installPackages("mysql@2.18.1", "mariadb@3.4.0");
    const create = (require(name) as Record<string, (options: object) => mysql.Pool>)[factory]!;
    const client = create({ ...CONNECTION, connectionLimit: 1 });
    // The package mysql has not connected. To end it would, and MySQL 8.4 refuses it with an error that nobody awaits.
    if (name === "mariadb") onTestFinished(() => client.end());
    expect(() => mySqlEngine({ client })).toThrow(`of the package "${name}". Install mysql2`);
  });

  it("refuses any other client that has a query method", () => {
    expect(() => mySqlEngine({ client: { query: () => [] } } as never)).toThrow("not from mysql2");
  });
});
