import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { codeOf, InvalidArgumentError } from "../src/errors.js";
import { messageOf } from "../src/support/text.js";
import { createApp } from "./app.js";
import { Database } from "./database.js";
import { type Access, checkAccess, urlHost } from "./guards.js";
import type { DashboardHost } from "./host.js";
import { Workflows } from "./workflows.js";

const REQUEST_TIMEOUT_MS = 30_000;

export interface Dashboard {
  url: string;
  close(): Promise<void>;
}

/** Serves the page, whether or not the database and Temporal are up. Port 0 takes any free one. */
export async function startDashboard(host: DashboardHost, access: Access, port: number): Promise<Dashboard> {
  checkAccess(access);
  const database = new Database(host);
  const workflows = new Workflows(host);
  const app = createApp(host, access, database, workflows);
  // The user's own code shares this process, and keeps Node's Request and Response.
  const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  const server = createServer(
    { requestTimeout: REQUEST_TIMEOUT_MS, headersTimeout: REQUEST_TIMEOUT_MS },
    (request, response) => void listener(request, response),
  );
  const name = urlHost(access.host);
  try {
    await once(server.listen(port, access.host), "listening");
  } catch (error) {
    const reason = codeOf(error) === "EADDRINUSE" ? "the port is in use" : messageOf(error);
    throw new InvalidArgumentError(
      `Can't serve the dashboard on ${name}:${port}: ${reason}. Choose another --port or --host.`,
      { cause: error },
    );
  }
  return {
    url: `http://${name}:${(server.address() as AddressInfo).port}/`,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await Promise.all([closed, workflows.close(), database.close()]);
    },
  };
}
