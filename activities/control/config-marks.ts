import { customAlphabet } from "nanoid";
import type { ResolvedConfig } from "../../src/migrate/config.js";
import { engineMarks, type Marks } from "../../src/migrate/marks.js";
import { openStore } from "../../src/migrate/open-store.js";
import { builtInOf } from "../../src/migrate/strategies/built-in.js";
import { internalsOf } from "../../src/store/internals.js";
import { ignore } from "../../src/support/async.js";
import type { WorkflowKind } from "../../workflows/database-marks.js";

export const newMark = customAlphabet("0123456789abcdefghijklmnopqrstuvwxyz", 24);

/** The marks in all that a kind of workflow changes: the config's store, and for a deploy its ledger too. */
export class ConfigMarks {
  constructor(
    private readonly config: ResolvedConfig,
    private readonly kind: WorkflowKind,
  ) {}

  /** Resolves to nothing if there is no place for one, as with a custom strategy and no store. */
  async add(): Promise<string | undefined> {
    const mark = newMark();
    const places = await this.#places();
    for (const place of places) await place.add(mark);
    return places.length > 0 ? mark : undefined;
  }

  async has(mark: string): Promise<boolean> {
    const places = await this.#places();
    for (const place of places) if (!(await place.has(mark))) return false;
    return places.length > 0;
  }

  /** It never fails: a mark that is left behind does no harm. */
  async remove(mark: string | undefined): Promise<void> {
    if (mark === undefined) return;
    await this.#places()
      .then((places) => Promise.all(places.map((place) => place.remove(mark))))
      .catch(ignore);
  }

  async #places(): Promise<Marks[]> {
    const { config } = this;
    const store = config.store && engineMarks(internalsOf(await openStore(config)).engine);
    const ledger = this.kind === "deploy" ? await builtInOf(config.strategy)?.ledger(config) : undefined;
    return [...new Set([store, ledger?.marks])].filter((place) => place !== undefined);
  }
}
