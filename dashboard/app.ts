import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { codeOf } from "../src/errors.js";
import { reasonOf } from "../src/migrate/setup-error.js";
import { ignore } from "../src/support/async.js";
import { createActions, parseRequest } from "./actions.js";
import type { Database } from "./database.js";
import { failuresCsv } from "./failures-csv.js";
import {
  type Access,
  ownSiteOnly,
  refuse,
  smallJsonOnly,
  strictHeaders,
  tokenHoldersOnly,
} from "./guards.js";
import type { DashboardHost } from "./host.js";
import { FAILURES_PER_PAGE, Monitor } from "./monitor.js";
import type { DashboardState } from "./state.js";
import type { Workflows } from "./workflows.js";

/** The build puts these in assets/. They hold no data, so they need no token. */
const ASSETS = {
  "index.html": "text/html",
  "main.js": "text/javascript",
  "main.css": "text/css",
  "icon.svg": "image/svg+xml",
};

const STATUSES = new Map<string | undefined, 400 | 409 | 503>([
  ["INVALID_ARGUMENT", 400],
  ["NO_WORKFLOW", 409],
  ["TARGET_CONFLICT", 409],
  ["OTHER_DATABASE", 409],
  ["UNAVAILABLE", 503],
]);

export function createApp(
  host: DashboardHost,
  access: Access,
  database: Database,
  workflows: Workflows,
): Hono {
  const monitor = new Monitor(host, database, workflows);
  const app = new Hono();
  app.onError((error, context) => {
    const status = error instanceof HTTPException ? error.status : (STATUSES.get(codeOf(error)) ?? 500);
    return context.json({ error: host.printable(reasonOf(error)) }, status);
  });
  app.use(strictHeaders, ownSiteOnly(access), (context, next) => {
    context.header("Cache-Control", "no-store");
    return next();
  });
  if (access.token !== undefined) app.use("/api/*", tokenHoldersOnly(access.token));

  for (const [name, type] of Object.entries(ASSETS)) {
    app.get(name === "index.html" ? "/" : `/${name}`, async (context) =>
      context.body(await readFile(new URL(`assets/${name}`, import.meta.url), "utf8"), 200, {
        "Content-Type": `${type}; charset=utf-8`,
      }),
    );
  }

  app.get("/api/state", (context) =>
    context.json({ ...monitor.state(), readOnly: access.readOnly } satisfies DashboardState),
  );
  app.get("/api/failures", async (context) =>
    context.json(await database.failures({ limit: FAILURES_PER_PAGE, cursor: context.req.query("cursor") })),
  );
  app.get("/api/failures.csv", async (context) =>
    context.body(await failuresCsv(database), 200, {
      "Content-Type": "text/csv; charset=utf-8",
      "Content-Disposition": 'attachment; filename="failures.csv"',
      // So that an error on the way breaks the download, and cannot pass for the end of the list.
      "Transfer-Encoding": "chunked",
    }),
  );

  for (const [name, act] of Object.entries(createActions(host, database, workflows))) {
    app.post(`/api/${name}`, smallJsonOnly, async (context) => {
      if (access.readOnly) refuse(403, "This dashboard is read-only.");
      const result = await act(parseRequest(await context.req.json<unknown>().catch(ignore)));
      monitor.expireRuns();
      return context.json(result ?? {});
    });
    app.all(`/api/${name}`, (context) => {
      context.header("Allow", "POST");
      return refuse(405, "This needs POST.");
    });
  }
  return app;
}
