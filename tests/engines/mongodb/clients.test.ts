import { BSON, type Db } from "mongodb";
import type * as Driver from "mongodb";
import mongoose from "mongoose";
import { expect, it, onTestFinished } from "vitest";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { SUPPORTED_CLIENTS } from "../../../src/support/supported-clients.js";
import { installPackages } from "../../support/npm-packages.js";
import { describeWithService } from "../../support/services.js";
import { adoptingStore, expectAdoptedBackfill, expectMainJob, usersIn } from "./main-job.js";
import { placeForTest, STRICT_API, urlOf } from "./place.js";

async function connectDriver(version: string) {
  const driver = (await installPackages(`mongodb@${version}`)).require("mongodb") as typeof Driver;
  const client = new driver.MongoClient(urlOf());
  onTestFinished(() => client.close());
  return { bson: driver.BSON, database: client.db(placeForTest().database.databaseName) };
}

/** As in a bundle, nothing leads from this to the package that made it. */
function disguise(database: Db): Db {
  const hide = <T extends object>(target: T): T =>
    new Proxy({} as T, {
      get(_, name) {
        const member: unknown = Reflect.get(target, name);
        return typeof member === "function" ? (member.bind(target) as unknown) : member;
      },
    });
  return Object.assign(Object.create(hide(database)) as Db, {
    collection: (name: string, options?: object) => hide(database.collection(name, options)),
  });
}

describeWithService("mongodb", "MongoDB clients", () => {
  it("works under the strict Stable API", async () => {
    await expectMainJob(placeForTest(STRICT_API).database, BSON);
  });

  it("migrates a collection with a collation under the strict Stable API", async () => {
    const { database } = placeForTest(STRICT_API);
    await database.createCollection("users", { collation: { locale: "en", strength: 1 } });
    await expectAdoptedBackfill(database, BSON);
  });

  it.for(["8", "9"])("works with the connection of Mongoose %s", async (major) => {
    const library =
      major === "9"
        ? mongoose
        : ((await installPackages("mongoose@8.24.15")).require("mongoose") as typeof mongoose);
    expect(library.version.split(".")[0]).toBe(major);
    const dbName = placeForTest().database.databaseName;
    const connection = await library.createConnection(urlOf(), { dbName }).asPromise();
    onTestFinished(() => connection.close());
    await expectMainJob(connection.db as Db, library.mongo.BSON);
  });

  it("works with the oldest supported driver", async () => {
    const { database, bson } = await connectDriver(SUPPORTED_CLIENTS.mongodb.oldest);
    await expectMainJob(database, bson);
  });

  it("names a driver that is too old", async () => {
    const { database } = await connectDriver("5.9.2");
    expect(() => mongoDbEngine({ database })).toThrow("mongodb 5.9.2 is too old");
  });

  it("takes the installed package's BSON for a client of unknown origin", async () => {
    await expectAdoptedBackfill(disguise(placeForTest().database), BSON);
  });

  it("asks for the option bson if that is of another major version, and uses it", async () => {
    const { database, bson } = await connectDriver(SUPPORTED_CLIENTS.mongodb.oldest);
    await expect(adoptingStore(disguise(database)).user.findByKey("a")).rejects.toThrow("the option bson");
    expect(() => mongoDbEngine({ database, bson: {} as never })).toThrow("BSON export");
    await expectAdoptedBackfill(disguise(database), bson, { bson });
    expect(await usersIn(database).countDocuments({ sv: 2 })).toBe(7);
  });
});
