import type {
  MigrationFailuresOptions,
  MigrationFailuresPage,
  MigrationHistoryEntry,
  MigrationRunProgress,
} from "../src/backfill/types.js";
import type { MigrationVerification } from "../src/backfill/verification.js";
import { hasCode } from "../src/errors.js";
import { type MigrationFileStatus, Migrator } from "../src/migrate/migrator.js";
import { openStore } from "../src/migrate/open-store.js";
import { internalsOf, type Scope } from "../src/store/internals.js";
import { ignore } from "../src/support/async.js";
import type { DashboardHost } from "./host.js";
import type { Preview } from "./state.js";

const RECENT_RUNS = 20;
const PREVIEW_LIMIT = 1000;

export interface StoredRuns {
  active: MigrationRunProgress[];
  history: MigrationHistoryEntry[];
}

export function scopeOf({ scope, models }: MigrationRunProgress): string | null {
  return scope === "store" ? null : (models[0] ?? null);
}

/** What the dashboard asks of the database. The store is opened on demand, so it may be down at first. */
export class Database {
  /** None until the store has been opened. */
  models: readonly string[] = [];
  readonly #migrator: Migrator;

  constructor(private readonly host: DashboardHost) {
    this.#migrator = new Migrator(host.config);
  }

  async scope(model?: string): Promise<Scope> {
    const store = internalsOf(await openStore(this.host.config));
    this.models = store.models;
    return store.scope(model);
  }

  runs(): Promise<StoredRuns> {
    return this.#ask<StoredRuns>({ active: [], history: [] }, async (methods) => {
      const whole = await methods.getMigrationProgress({ ranges: true });
      const active = new Map(whole ? [[whole.id, whole]] : []);
      // A run of the whole store leaves room for no other.
      for (const model of whole?.scope === "store" ? [] : this.models) {
        const run = await (await this.scope(model)).methods.getMigrationProgress({ ranges: true });
        if (run) active.set(run.id, run);
      }
      const history = await this.#ask([], (all) => all.getMigrationHistory());
      return {
        // A cursor holds a key, and the page has no use for it.
        active: [...active.values()].map((run) => ({ ...run, cursor: null })),
        history: history.slice(0, RECENT_RUNS),
      };
    });
  }

  counts(): Promise<MigrationVerification> {
    return this.#ask({ ok: true, models: {} }, (methods) => methods.verifyMigration({ maxNamed: 0 }));
  }

  async failures(options: MigrationFailuresOptions): Promise<MigrationFailuresPage> {
    const { plain, printable } = this.host;
    const none = { failures: [], cursor: null };
    const { failures, cursor } = await this.#ask(none, (methods) => methods.getMigrationFailures(options));
    return {
      failures: failures.map((each) => ({ ...each, key: plain(each.key), message: printable(each.message) })),
      cursor,
    };
  }

  async preview(model: string | undefined): Promise<Preview> {
    const { plain, printable } = this.host;
    const { models } = await (await this.scope(model)).methods.previewMigration({ limit: PREVIEW_LIMIT });
    return Object.fromEntries(
      Object.entries(models).map(([name, { samples: _samples, ...preview }]) => {
        const failures = preview.failures.map((group) => ({
          ...group,
          keys: group.keys.map(plain),
          message: printable(group.message),
        }));
        return [name, { ...preview, failures }];
      }),
    );
  }

  async files(): Promise<MigrationFileStatus[]> {
    const files = await this.#migrator.status();
    return files.map((file) => ({ ...file, error: file.error && this.host.printable(file.error) }));
  }

  async close(): Promise<void> {
    await this.#migrator.destroy().catch(ignore);
  }

  /** A config may have no store, and a custom migrator may keep no history or failures. */
  async #ask<T>(fallback: NoInfer<T>, ask: (methods: Scope["methods"]) => Promise<T>): Promise<T> {
    if (!this.host.config.store) return fallback;
    try {
      return await ask((await this.scope()).methods);
    } catch (error) {
      if (hasCode(error, "MISSING_MIGRATOR")) return fallback;
      throw error;
    }
  }
}
