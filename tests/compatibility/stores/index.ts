import { describe, onTestFinished } from "vitest";
import { type MigrationFileStatus, StoreStrategy } from "../../../src/migrate/index.js";
import { describeWithService, type ServiceName } from "../../support/services.js";
import { openCassandra } from "../databases/cassandra.js";
import type { RawPlace } from "../databases/database.js";
import { openDynamoDb } from "../databases/dynamodb.js";
import { openFirestore } from "../databases/firestore.js";
import { openFolder } from "../databases/folder.js";
import { openIndexedDb } from "../databases/indexeddb.js";
import { openMongoDb } from "../databases/mongodb.js";
import { openMySql } from "../databases/mysql.js";
import { openPostgres } from "../databases/postgres.js";
import { openRedis } from "../databases/redis.js";
import { openSqlite } from "../databases/sqlite.js";
import { adoption } from "./adoption.js";
import { checkDocuments, type DocumentFacts, recordDocuments } from "./documents.js";
import { checkLedger, ownLedger, recordLedger } from "./ledger.js";
import { rollback } from "./rollback.js";
import type { Scenario, StoreRecording } from "./scenario.js";

const store: Scenario<DocumentFacts & { files: MigrationFileStatus[] }> = {
  async record(place) {
    const files = await recordLedger(new StoreStrategy({ engine: place.engine!() }));
    return { facts: { ...(await recordDocuments(place.engine!())), files }, tables: await place.dump() };
  },
  async check(place, facts) {
    const engine = place.engine!();
    await checkDocuments(engine, facts);
    await checkLedger(new StoreStrategy({ engine }), facts.files);
  },
};

interface Database {
  service?: ServiceName;
  open(): Promise<RawPlace> | RawPlace;
  scenarios: Record<string, Scenario>;
}

const DATABASES: Record<string, Database> = {
  sqlite: { open: openSqlite, scenarios: { store, rollback } },
  indexeddb: { open: openIndexedDb, scenarios: { store } },
  postgres: { service: "postgres", open: openPostgres, scenarios: { store, adoption, ledger: ownLedger } },
  mysql: { service: "mysql", open: openMySql, scenarios: { store } },
  mongodb: { service: "mongodb", open: openMongoDb, scenarios: { store, adoption, ledger: ownLedger } },
  redis: { service: "redis", open: openRedis, scenarios: { store } },
  dynamodb: { service: "dynamodb", open: openDynamoDb, scenarios: { store, adoption } },
  cassandra: { service: "cassandra", open: openCassandra, scenarios: { store } },
  firestore: { service: "firestore", open: openFirestore, scenarios: { store } },
  folder: { open: openFolder, scenarios: { ledger: ownLedger } },
};

/** Each scenario on each of its databases. `record` and `check` work in a new place, which ends with the test. */
export const STORES = Object.entries(DATABASES).flatMap(([database, { service, open, scenarios }]) => {
  const openForTest = async () => {
    const place = await open();
    onTestFinished(() => place.destroy());
    return place;
  };
  return Object.entries(scenarios).map(([name, scenario]) => ({
    file: `stores/${database}-${name}.json`,
    describe(body: () => void) {
      if (service) describeWithService(service, `${database}: ${name}`, body);
      else describe(`${database}: ${name}`, body);
    },
    record: async () => scenario.record(await openForTest()),
    async check({ tables, facts }: StoreRecording) {
      const place = await openForTest();
      await place.restore(tables);
      await scenario.check(place, facts);
    },
  }));
});
