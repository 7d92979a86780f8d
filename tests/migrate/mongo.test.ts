import type { Db } from "mongodb";
import { expect, it } from "vitest";
import { MongoStrategy } from "../../src/migrate/index.js";
import { placeForTest } from "../engines/mongodb/place.js";
import { describeWithService } from "../support/services.js";
import { createFolder } from "./folder.js";
import { ledgerSuite } from "./ledger-suite.js";

describeWithService("mongodb", "MongoStrategy", () => {
  ledgerSuite(() => {
    const { database } = placeForTest();
    return (lockTtlMs) => ({ strategy: new MongoStrategy({ database, lockTtlMs }) });
  });

  it("gives files the database, and refuses another tool's collection", async () => {
    const { database } = placeForTest();
    const { migrator, add, hooks, open } = createFolder({ strategy: new MongoStrategy({ database }) });
    add("1");
    hooks["up 1"] = ({ db }: { db: Db }) => db.collection("changelog").insertOne({ fileName: "a" });
    await migrator.latest();
    expect(await database.collection("changelog").countDocuments()).toBe(1);
    await expect(
      open({ strategy: new MongoStrategy({ database, collection: "changelog" }) }).latest(),
    ).rejects.toThrow("is not Stopover's ledger");
  });
});
