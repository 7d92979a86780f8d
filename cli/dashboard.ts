import type { DashboardHost } from "../dashboard/host.js";
import { type Dashboard, startDashboard } from "../dashboard/server.js";
import { ignore } from "../src/support/async.js";
import { findEmbeddedUi } from "../worker/embedded/index.js";
import { openTemporalServer } from "../worker/temporal-server.js";
import type { CommandContext, CommandResult } from "./command.js";
import { watchForInterruption } from "./interruption.js";
import type { LoadedConfig } from "./load-config.js";
import { note } from "./output.js";
import { openProject } from "./project.js";
import { serve } from "./serve.js";
import { Steering } from "./steering.js";
import { findRunningServer, hasAddress } from "./temporal.js";
import { plain, printable } from "./text.js";

export interface DashboardFlags {
  port: number;
  host: string;
  allowHost?: string[];
  token?: string;
  readOnly?: boolean;
  temporalUi?: string;
}

const STOPPED: CommandResult = { json: { status: "stopped" }, text: "The dashboard has stopped." };

export function hostOf(loaded: LoadedConfig, temporalUi?: string): DashboardHost {
  return {
    config: loaded.config,
    async findTemporal() {
      const settings = await findRunningServer(loaded);
      const ui = temporalUi ?? (hasAddress(loaded) ? undefined : findEmbeddedUi(loaded.directory));
      return settings && { settings, ui };
    },
    async cancel(model) {
      const project = await openProject({ args: [model], loadConfig: () => Promise.resolve(loaded) });
      return (await new Steering(project, { anyDatabase: true }).cancel()).json;
    },
    plain,
    printable,
  };
}

function open(loaded: LoadedConfig, flags: DashboardFlags): Promise<Dashboard> {
  const { host, port, allowHost: allowedHosts = [], readOnly = false } = flags;
  // Read after the config, whose .env may set it.
  const token = flags.token ?? (process.env.STOPOVER_DASHBOARD_TOKEN || undefined);
  return startDashboard(hostOf(loaded, flags.temporalUi), { host, allowedHosts, token, readOnly }, port);
}

export async function serveDashboard({
  loadConfig,
  options,
}: CommandContext<DashboardFlags>): Promise<CommandResult> {
  const dashboard = await open(await loadConfig(), options);
  const interruption = watchForInterruption(ignore);
  note(`Dashboard: ${dashboard.url}`);
  await interruption.happened;
  await dashboard.close();
  return STOPPED;
}

export async function serveDev({
  loadConfig,
  options,
}: CommandContext<DashboardFlags>): Promise<CommandResult> {
  const loaded = await loadConfig();
  const { config, directory } = loaded;
  // First, because it may refuse to start.
  const dashboard = await open(loaded, options);
  const server = await openTemporalServer(config.temporal, { directory, announce: note, ui: true });
  try {
    const interruption = watchForInterruption();
    const worker = await serve(config, server, options.verbose ?? false);
    const ui = findEmbeddedUi(directory) ?? "none, because another command started the server without it";
    note(
      server.isEmbedded
        ? `Temporal UI: ${ui}`
        : `Using the configured Temporal at ${server.settings.address}.`,
    );
    note(`Dashboard: ${dashboard.url}`);
    await Promise.race([interruption.happened, worker.stopped, server.lost]).finally(() => worker.stop());
  } finally {
    await dashboard.close().finally(() => server.close());
  }
  return STOPPED;
}
