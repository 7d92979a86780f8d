import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { requireJava, SMALL_JVM } from "../java.mjs";
import { findProgram } from "../programs.mjs";

const MAIN_CLASS = "com.google.cloud.datastore.emulator.firestore.CloudFirestore";

function requireEmulator() {
  const gcloud = findProgram("gcloud");
  const sdks = [...(gcloud ? [join(realpathSync(gcloud), "../..")] : []), "/usr/lib/google-cloud-sdk"];
  const candidates = process.env.FIRESTORE_EMULATOR_JAR
    ? [process.env.FIRESTORE_EMULATOR_JAR]
    : sdks.map((sdk) => join(sdk, "platform/cloud-firestore-emulator/cloud-firestore-emulator.jar"));
  const jar = candidates.find((path) => existsSync(path));
  if (jar) return jar;
  throw new Error(
    `There is no Firestore emulator at ${candidates[0]}. Start Docker, run ` +
      "`gcloud components install cloud-firestore-emulator`, or set FIRESTORE_EMULATOR_JAR.",
  );
}

export default {
  async local({ host, port }) {
    const emulator = ["-cp", requireEmulator(), MAIN_CLASS, "--host", host, "--port", String(port)];
    return {
      command: [requireJava((version) => version >= 17), ...SMALL_JVM, "-Duser.language=en", ...emulator],
    };
  },
};
