import { z } from "zod";
import { InvalidArgumentError } from "../src/errors.js";
import { findTuningProblem, mergeSettings } from "../workflows/input.js";
import type { MigrationTuning } from "../workflows/types.js";
import type { Database } from "./database.js";
import type { DashboardHost } from "./host.js";
import type { Action, Preview } from "./state.js";
import type { Workflows } from "./workflows.js";

const inputSchema = z.strictObject({ scope: z.string().min(1).nullable(), tuning: z.unknown().default({}) });

interface Request {
  model: string | undefined;
  tuning: MigrationTuning;
}

export function parseRequest(body: unknown): Request {
  const { data } = inputSchema.safeParse(body);
  if (!data) throw new InvalidArgumentError('Send JSON such as { "scope": null }, or with a model\'s name.');
  const problem = findTuningProblem(data.tuning);
  if (problem !== undefined) throw new InvalidArgumentError(problem);
  return { model: data.scope ?? undefined, tuning: data.tuning as MigrationTuning };
}

/** The controls. Pause, resume and tune work while the database is in trouble. */
export function createActions(
  host: DashboardHost,
  database: Database,
  workflows: Workflows,
): Record<Action, (request: Request) => Promise<unknown>> {
  const previews = new Map<string | undefined, Promise<Preview>>();
  return {
    async start({ model, tuning }) {
      const { target } = await database.scope(model);
      const client = await workflows.client();
      const run = await client.start({ ...mergeSettings(host.config.backfill, tuning), model, target });
      return { workflowId: run.workflowId, joined: run.joined };
    },
    preview({ model }) {
      const preview = previews.get(model) ?? database.preview(model).finally(() => previews.delete(model));
      previews.set(model, preview);
      return preview;
    },
    pause: async ({ model }) => (await workflows.attach(model)).pause(),
    resume: async ({ model }) => (await workflows.attach(model)).resume(),
    tune: async ({ model, tuning }) => (await workflows.attach(model)).tune(tuning),
    async cancel({ model }) {
      // With no Temporal there is still the run in the database to end.
      if (await host.findTemporal()) await workflows.attach(model);
      return host.cancel(model);
    },
  };
}
