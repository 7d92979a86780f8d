import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { Firestore } from "@google-cloud/firestore";
import { HOST, PORTS } from "../../../scripts/services/addresses.mjs";

/** A client of the emulator, or of another port on loopback. It looks for no credentials. */
export function connect(projectId: string, port = PORTS.firestore, Client = Firestore) {
  process.env.METADATA_SERVER_DETECTION = "none";
  // The variable overrides any host in the settings, so a developer's own value must not stay.
  process.env.FIRESTORE_EMULATOR_HOST = `${HOST}:${port}`;
  const credentials = { client_email: "test@example.invalid", private_key: "not-a-secret" };
  return new Client({ projectId, credentials });
}

/** A server on a free port of loopback. */
export async function listen(onConnection?: (socket: Socket) => void) {
  const server = createServer(onConnection);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { server, port: (server.address() as AddressInfo).port };
}
