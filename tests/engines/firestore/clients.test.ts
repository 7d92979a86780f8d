import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type * as Sdk from "@google-cloud/firestore";
import ts from "typescript";
import { expect, it, onTestFinished } from "vitest";
import { STATUS } from "../../../src/engines/firestore/client.js";
import { firestoreEngine } from "../../../src/engines/firestore/index.js";
import { installPackages } from "../../support/npm-packages.js";
import { describeWithService } from "../../support/services.js";
import { seedOutdated } from "../gate-models.js";
import { connect } from "./connect.js";
import { testPlace } from "./place.js";
import { failWith, watch } from "./requests.js";

const INSTALL = { timeout: 180_000 };

async function clientOf(version: string) {
  const { require } = await installPackages(`@google-cloud/firestore@${version}`);
  const { Firestore } = require("@google-cloud/firestore") as typeof Sdk;
  const database = connect(testPlace().projectId, undefined, Firestore);
  onTestFinished(() => database.terminate());
  return database;
}

describeWithService("firestore", "Other releases of the Firestore client", () => {
  it.for(["7.0.0", "9.4.1"])(
    "backfills with %s, and knows its write after a lost reply",
    INSTALL,
    async (version) => {
      const database = await clientOf(version);
      const store = await seedOutdated(firestoreEngine({ database }), ["a", "b"]);
      expect(await store.note!.migrateAll()).toMatchObject({ migrated: 2 });
      expect(await store.verifyMigration()).toMatchObject({ ok: true, models: { note: { total: 2 } } });
      watch(database).pending.commit = [(send) => send().then(() => failWith(STATUS.unavailable)(send))];
      await store.note!.update("a", ({ words }) => ({ words: `${words}!` }));
      expect(await store.note!.findByKey("a")).toEqual({ words: "a!" });
    },
  );

  it("names a client that is too old", INSTALL, async () => {
    const engine = firestoreEngine({ database: await clientOf("6.8.0") });
    await expect(engine.get("c", "a")).rejects.toThrow("@google-cloud/firestore 6.8.0 is too old");
  });
});

// A *.test-d.ts file cannot hold two releases, which declare the same global namespace.
it("takes the type of a client of release 7", INSTALL, async () => {
  const file = join((await installPackages("@google-cloud/firestore@7.0.0")).folder, "types.mts");
  const engine = fileURLToPath(new URL("../../../dist/src/engines/firestore/index.js", import.meta.url));
  const source = `import { Firestore } from "@google-cloud/firestore";
    import { firestoreEngine } from ${JSON.stringify(engine)};
    firestoreEngine({ database: new Firestore() });
    // @ts-expect-error
    firestoreEngine({ database: new Firestore().collection("a") });`;
  const options = { strict: true, skipLibCheck: true, types: [], module: ts.ModuleKind.NodeNext };
  const host = ts.createCompilerHost(options);
  const readFile = host.readFile.bind(host);
  host.readFile = (name) => (name === file ? source : readFile(name));
  expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(ts.createProgram([file], options, host)), host)).toBe(
    "",
  );
});
