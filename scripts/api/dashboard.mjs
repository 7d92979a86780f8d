// The report of the dashboard's routes.
import { createApp } from "../../dist/dashboard/app.js";

export function dashboardReport() {
  // No request is made, so it needs no host, database or Temporal.
  const { routes } = createApp({}, { host: "127.0.0.1", allowedHosts: [] }, {}, {});
  // Those for all methods are guards.
  const lines = routes.filter(({ method }) => method !== "ALL").map(({ method, path }) => `${method} ${path}`);
  return [
    "# The dashboard's routes\n",
    "Written by `npm run api:update`.\n",
    "```text",
    ...new Set(lines.sort()),
    "```\n",
  ].join("\n");
}
