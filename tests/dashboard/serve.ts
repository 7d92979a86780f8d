import { type IncomingHttpHeaders, request } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { hostOf } from "../../cli/dashboard.js";
import type { Access } from "../../dashboard/guards.js";
import { startDashboard } from "../../dashboard/server.js";
import type { DashboardState } from "../../dashboard/state.js";
import type { Config } from "../../src/migrate/config.js";
import { resolveConfig } from "../../src/migrate/resolve-config.js";
import { temporaryFolder } from "../support/cli.js";

export const LOOPBACK: Access = { host: "127.0.0.1", allowedHosts: [], token: undefined, readOnly: false };

interface Sent {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
}

/** A dashboard in this process, for the current test. It has no Temporal unless the config gives an address. */
export async function serve(config: Config, access: Partial<Access> = {}, port = 0) {
  const loaded = { config: resolveConfig(config), directory: temporaryFolder() };
  const host = hostOf(loaded as Parameters<typeof hostOf>[0], "http://localhost:8233/");
  if (!config.temporal) host.findTemporal = () => Promise.resolve(undefined);
  const dashboard = await startDashboard(host, { ...LOOPBACK, ...access }, port);
  onTestFinished(() => dashboard.close());

  // Unlike fetch, this sends the Host header that it is given.
  const send = (path: string, { body, ...options }: Sent = {}) =>
    new Promise<{ status?: number; headers: IncomingHttpHeaders; body: string }>((resolve, reject) => {
      request(dashboard.url + path, { ...options, agent: false }, (response) => {
        const { statusCode: status, headers } = response;
        text(response).then((content) => resolve({ status, headers, body: content }), reject);
      })
        .on("error", reject)
        .end(body);
    });
  return {
    url: new URL(dashboard.url),
    send,
    post: (action: string, input: unknown = { scope: null }, headers = {}) =>
      send(`api/${action}`, {
        method: "POST",
        headers: { "content-type": "application/json", ...headers },
        body: JSON.stringify(input),
      }),
    state: async () => JSON.parse((await send("api/state")).body) as DashboardState,
  };
}
