import { it, onTestFinished } from "vitest";
import { type MigrationFileStatus, StoreStrategy } from "../../src/migrate/index.js";
import { MARIADB } from "../engines/mysql/place.js";
import { describeWithService } from "../support/services.js";
import { openMySql } from "./databases/mysql.js";
import { readRecording, versionsWith } from "./recordings.js";
import { checkDocuments, type DocumentFacts } from "./stores/documents.js";
import { checkLedger } from "./stores/ledger.js";

const FILE = "stores/mysql-store.json";

interface Recording {
  tables: Parameters<Awaited<ReturnType<typeof openMySql>>["restore"]>[0];
  facts: DocumentFacts & { files: MigrationFileStatus[] };
}

describeWithService("mariadb", "mysql: store, on MariaDB", () => {
  it.each(versionsWith(FILE))("opens, reads and finishes what %s left", async (version) => {
    const { tables, facts } = readRecording<Recording>(version, FILE);
    const place = await openMySql(MARIADB);
    onTestFinished(() => place.destroy());
    await place.restore(tables);
    const engine = place.engine!();
    await checkDocuments(engine, facts);
    await checkLedger(new StoreStrategy({ engine }), facts.files);
  });
});
