import { existsSync } from "node:fs";
import { StopoverError } from "../../src/errors.js";
import type { RunOptions } from "../../src/migrate/file-runner.js";
import { Migrator } from "../../src/migrate/migrator.js";
import { reasonOf } from "../../src/migrate/setup-error.js";
import { builtInOf } from "../../src/migrate/strategies/built-in.js";
import { promptly } from "../../src/support/timeout.js";
import type { CommandContext, CommandResult } from "../command.js";
import { watchForInterruption } from "../interruption.js";
import type { LoadedConfig } from "../load-config.js";
import { note } from "../output.js";
import { plain } from "../text.js";

const WORDS = {
  applied: { done: "Applied", planned: "Would apply", none: "Nothing is pending." },
  reverted: {
    done: "Reverted",
    planned: "Would revert",
    none: "Nothing is applied, so nothing was reverted.",
  },
};

export async function openMigrator({ config }: LoadedConfig): Promise<Migrator> {
  const migrator = new Migrator(config);
  // A custom strategy's set-up may rightly take long.
  await (builtInOf(config.strategy)
    ? promptly(migrator.init(), "The database did not answer")
    : migrator.init());
  return migrator;
}

/** Runs `work` between the strategy's set-up and its end. */
export async function usingMigrator<T>(
  loaded: LoadedConfig,
  work: (migrator: Migrator) => Promise<T>,
): Promise<T> {
  const migrator = await openMigrator(loaded);
  try {
    return await work(migrator);
  } finally {
    // The outcome is settled by now, and must not be hidden.
    await migrator
      .destroy()
      .catch((error: unknown) => note(`The strategy's destroy failed: ${reasonOf(error)}`));
  }
}

/** The same for work that takes the lease: it reports progress, and Ctrl-C ends it after the file in hand. */
export function withMigrator<T>(
  loaded: LoadedConfig,
  work: (migrator: Migrator, options: Pick<RunOptions, "signal" | "log">) => Promise<T>,
): Promise<T> {
  return usingMigrator(loaded, (migrator) => {
    const stop = new AbortController();
    const message = "Stopped before the end. Run the same command to go on.";
    void watchForInterruption(note, "file").happened.then(() =>
      stop.abort(new StopoverError("INTERRUPTED", message)),
    );
    return work(migrator, { signal: stop.signal, log: note });
  });
}

export function listNames(heading: string, names: string[]): string {
  const lines = names.map((name) => `  ${plain(name)}`);
  return [`${heading} (${names.length} ${names.length === 1 ? "file" : "files"}):`, ...lines].join("\n");
}

export async function runFiles(
  { options: { dryRun = false }, loadConfig }: CommandContext<{ dryRun?: boolean }>,
  outcome: keyof typeof WORDS,
  run: (migrator: Migrator, options: RunOptions) => Promise<string[]>,
): Promise<CommandResult> {
  const loaded = await loadConfig();
  const warnings: string[] = [];
  const warn = (line: string): void => {
    warnings.push(line);
    note(`Warning: ${line}`);
  };
  const names = await withMigrator(loaded, (migrator, options) =>
    run(migrator, { ...options, dryRun, warn }),
  );
  const { done, planned, none } = WORDS[outcome];
  const folder = loaded.config.migrations_dir;
  const hint = existsSync(folder) ? "" : ` There is no folder ${plain(folder)}; \`stopover new\` makes it.`;
  return {
    json: {
      ...(outcome === "applied" ? { applied: names } : { reverted: names }),
      dryRun,
      ...(warnings.length > 0 && { warnings }),
    },
    text: names.length === 0 ? none + hint : listNames(dryRun ? planned : done, names),
  };
}
