import {
  embeddedTemporalSettings,
  resolveTemporalSettings,
  type TemporalSettings,
} from "../client/settings.js";
import { UnavailableError } from "../src/errors.js";
import type { TemporalConfig } from "../src/migrate/config.js";
import { ignore, sleep } from "../src/support/async.js";
import { checkTemporalSdk } from "../src/support/temporal-sdk.js";
import { acquireEmbeddedServer, type EmbeddedServerOptions, findEmbeddedServer } from "./embedded/index.js";

const OWNER_CHECK_MS = 500;

/** The Temporal server that a process works with. */
export interface TemporalServer {
  settings: TemporalSettings;
  isEmbedded: boolean;
  /** Rejects if the embedded server is lost for good. It never resolves. */
  lost: Promise<never>;
  /** Stops the embedded server, if this process owns it. */
  close(): Promise<void>;
}

/** The configured server, or else the folder's embedded one, which is taken over if its owner exits. */
export async function openTemporalServer(
  temporal: TemporalConfig,
  options: EmbeddedServerOptions,
): Promise<TemporalServer> {
  const settings = resolveTemporalSettings(temporal);
  if (settings.address !== undefined) {
    return { settings, isEmbedded: false, lost: new Promise(ignore), close: () => Promise.resolve() };
  }

  // Before a download and a start that would be of no use.
  checkTemporalSdk("client");
  let server = await acquireEmbeddedServer(options);
  const { address } = server;
  const closing = new AbortController();
  const takeOverWhenFree = async (): Promise<void> => {
    while (!server.owned) {
      await sleep(OWNER_CHECK_MS, closing.signal);
      if (closing.signal.aborted) return;
      if ((await findEmbeddedServer(options.directory)) === address) continue;
      server = await acquireEmbeddedServer(options);
      // Connections find the server again by themselves, as long as it has the same port.
      if (server.address === address) continue;
      throw new UnavailableError(
        "The embedded Temporal server has moved to another port. Run the command again.",
      );
    }
  };
  const watching = takeOverWhenFree();
  const lost = watching.then(() => new Promise<never>(ignore));
  lost.catch(ignore);
  return {
    settings: embeddedTemporalSettings(address),
    isEmbedded: true,
    lost,
    async close() {
      closing.abort();
      await watching.catch(ignore);
      await server.stop();
    },
  };
}
