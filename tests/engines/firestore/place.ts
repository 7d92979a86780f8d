import { randomBytes } from "node:crypto";
import { onTestFinished } from "vitest";
import { firestoreDriver } from "../../../src/engines/firestore/driver.js";
import { firestoreEngine } from "../../../src/engines/firestore/index.js";
import type { FirestoreCollectionOptions } from "../../../src/engines/firestore/layout.js";
import { serviceAddress } from "../../support/services.js";
import { bind } from "../conformance/helpers.js";
import { connect } from "./connect.js";
import { watch } from "./requests.js";

/** An empty project of the emulator. */
export function createFirestorePlace(options: FirestoreCollectionOptions = {}) {
  const projectId = `demo-${randomBytes(6).toString("hex")}`;
  const database = connect(projectId);
  return {
    projectId,
    database,
    engine: () => firestoreEngine({ database, ...options }),
    driver: () => firestoreDriver(database, options),
    async destroy() {
      await database.terminate();
      const { host, port } = serviceAddress("firestore");
      const documents = `http://${host}:${port}/emulator/v1/projects/${projectId}/databases/(default)/documents`;
      await (await fetch(documents, { method: "DELETE" })).text();
    },
  };
}

/** A project that lasts for one test. */
export function testPlace(options?: FirestoreCollectionOptions) {
  const place = createFirestorePlace(options);
  onTestFinished(() => place.destroy());
  return place;
}

/** An open engine on such a project, with its client watched. */
export async function watchedPlace() {
  const place = testPlace();
  const engine = place.engine();
  await engine.get("c", "open");
  return { place, engine, db: bind(engine, "c"), ...watch(place.database) };
}
