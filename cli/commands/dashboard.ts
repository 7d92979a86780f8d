import { InvalidArgumentError, Option } from "commander";
import type { CliCommand } from "../command.js";
import type { DashboardFlags } from "../dashboard.js";

const DEFAULT_PORT = 4233;

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError("It must be a port from 1 to 65535, or 0 for any free one.");
}

function parseUiUrl(text: string): string {
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol)) return url.origin + url.pathname;
  throw new InvalidArgumentError("It must be a URL, such as https://cloud.temporal.io.");
}

function dashboardOptions(): Option[] {
  return [
    new Option("--port <n>", "the port, or 0 for any free one").argParser(parsePort).default(DEFAULT_PORT),
    new Option("--host <address>", "the address to listen on; beyond loopback it needs a token").default(
      "127.0.0.1",
    ),
    new Option("--allow-host <name...>", "other names that browsers reach it by; these need a token too"),
    new Option("--token <secret>", "ask visitors for this (default: STOPOVER_DASHBOARD_TOKEN)"),
    new Option("--read-only", "remove the controls"),
    new Option("--temporal-ui <url>", "where Temporal's UI is, for links to workflows").argParser(parseUiUrl),
  ];
}

export const dashboardCommand: CliCommand<DashboardFlags> = {
  name: "dashboard",
  description: "serve a web page for watching and steering backfills",
  options: dashboardOptions(),
  run: async (context) => (await import("../dashboard.js")).serveDashboard(context),
};

export const devCommand: CliCommand<DashboardFlags> = {
  name: "dev",
  description: "run the dashboard, a worker, and embedded Temporal with its UI",
  options: dashboardOptions(),
  run: async (context) => (await import("../dashboard.js")).serveDev(context),
};
