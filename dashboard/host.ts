import type { TemporalSettings } from "../client/settings.js";
import type { ResolvedConfig } from "../src/migrate/config.js";

/** What the dashboard needs from the command that serves it. */
export interface DashboardHost {
  config: ResolvedConfig;
  /** The server that is configured or running now, with the address of its UI. It starts nothing. */
  findTemporal: () => Promise<{ settings: TemporalSettings; ui: string | undefined } | undefined>;
  /** Ends a scope's run, with or without a worker. The caller has checked that the workflow is this database's. */
  cancel: (model: string | undefined) => Promise<unknown>;
  /** Shows control characters as escapes. */
  plain: (text: string) => string;
  /** The same for a message of several lines, with credentials masked. */
  printable: (message: string) => string;
}
