import { areSameSteps, fingerprintOf, type StepFingerprint } from "../model/fingerprint.js";
import type { Checkpoints } from "./checkpoints.js";
import type { Registry, RegistryRecord } from "./registry.js";
import { contextOf, lockOfRange, openRanges, parseCheckpoint, type Run } from "./run.js";
import { addTallies, emptyTally } from "./tally.js";
import type { MigrationContext, MigrationContexts } from "./types.js";

/** The registry is read for every page, so it must stay small. */
const MAX_VARIANTS = 10;

/** One form of a model's steps. */
interface Variant extends StepFingerprint {
  /** In runs that have ended. An active run counts in its tallies. */
  migrated: number;
  isAccepted?: true;
}

/**
 * The steps that have brought one model to one version. It is kept beside the runs, so that it outlives one that was
 * cancelled or had mixed results, and a release that does not know it passes it on unchanged.
 */
export interface StepRecord {
  model: string;
  version: number;
  latestVersion: number;
  /** The last run that used it. */
  runId: string;
  /** That run was stopped halfway. */
  isInterrupted?: boolean;
  variants: Variant[];
}

/** A change of steps that nobody has accepted. */
export interface StepChange {
  model: string;
  runId: string;
  isFinished: boolean;
  variants: { fingerprint: string; migrated: number; isOurs: boolean }[];
}

function isMixed(variants: readonly Variant[]): boolean {
  return variants.length > 1 && variants.some(({ isAccepted }) => !isAccepted);
}

function activeRunOf({ runs }: RegistryRecord, { model }: StepRecord): Run | undefined {
  return runs.find(({ models }) => models.some(({ name }) => name === model));
}

function isUnfinished({ runs }: RegistryRecord, record: StepRecord): boolean {
  return record.isInterrupted === true || runs.some(({ id }) => id === record.runId);
}

/** The record of this model and version, if it still matters. */
function recordOf(
  registry: RegistryRecord,
  { collection, criteria }: MigrationContext,
): StepRecord | undefined {
  const { version, latestVersion = version } = criteria;
  const record = registry.steps?.find(({ model }) => model === collection);
  if (record?.version !== version || record.latestVersion !== latestVersion) return undefined;
  return isUnfinished(registry, record) || isMixed(record.variants) ? record : undefined;
}

function variantOf(record: StepRecord | undefined, ours: StepFingerprint): Variant | undefined {
  const variants = record?.variants ?? [];
  return variants.find(({ id }) => id === ours.id) ?? variants.find((each) => areSameSteps(each, ours));
}

/** Adds this code's steps to the record of a run's model, and gives the variant that they are. */
function enter(registry: RegistryRecord, runId: string, context: MigrationContext): Variant | undefined {
  const { collection: model, criteria, steps = [] } = context;
  if (steps.length === 0) return undefined;
  const { version, latestVersion = version } = criteria;
  const record = recordOf(registry, context) ?? { model, version, latestVersion, runId, variants: [] };
  registry.steps = [...(registry.steps ?? []).filter((other) => other.model !== model), record];
  const ours = fingerprintOf(steps);
  const known = variantOf(record, ours);
  const variant = known ?? { ...ours, migrated: 0 };
  // The earliest stay, because they have had the most time to write.
  if (!known) record.variants = [...record.variants.slice(0, MAX_VARIANTS - 1), variant];
  // A later run by known steps changes nothing of a finished story.
  if (!known || record.isInterrupted || !isMixed(record.variants)) record.runId = runId;
  return variant;
}

/** Which steps have written each model's documents. */
export class StepLog {
  /** By model: what this process has entered for the run that it last worked on. */
  readonly #entered = new Map<string, { runId: string; steps: unknown; id: string | undefined }>();

  constructor(
    private readonly registry: Registry,
    private readonly checkpoints: Checkpoints,
  ) {}

  /** Part of the change of the registry that starts `run`. */
  begin(registry: RegistryRecord, run: Run, contexts: MigrationContexts): void {
    for (const { name } of run.models) enter(registry, run.id, contextOf(contexts, name));
  }

  /** Before a page writes anything. Resolves to the id under which it counts what it migrates. */
  async join({ id: runId }: Run, context: MigrationContext): Promise<string | undefined> {
    const { collection, steps = [] } = context;
    if (steps.length === 0) return undefined;
    const entered = this.#entered.get(collection);
    if (entered?.runId === runId && entered.steps === steps) return entered.id;
    const variant =
      variantOf(recordOf(await this.registry.read(), context), fingerprintOf(steps)) ??
      (await this.registry.change((registry) =>
        registry.runs.some(({ id }) => id === runId) ? enter(registry, runId, context) : undefined,
      ));
    this.#entered.set(collection, { runId, steps, id: variant?.id });
    return variant?.id;
  }

  /** Part of the change of the registry that ends `run`. */
  async end(registry: RegistryRecord, run: Run, isComplete: boolean): Promise<void> {
    const kept: StepRecord[] = [];
    for (const record of registry.steps ?? []) {
      if (run.models.some(({ name }) => name === record.model)) {
        record.variants = await this.#withCounts(record, run);
        const hasWritten = record.variants.some(({ migrated }) => migrated > 0);
        record.isInterrupted = !isComplete && hasWritten && record.runId === run.id;
        if (!record.isInterrupted && !isMixed(record.variants)) continue;
      }
      kept.push(record);
    }
    registry.steps = kept.length === 0 ? undefined : kept;
  }

  /** While a run is unfinished, this code's own steps count too, even if they have not written yet. */
  async changes(contexts: readonly MigrationContext[]): Promise<StepChange[]> {
    const registry = await this.registry.read();
    const changes: StepChange[] = [];
    for (const context of contexts) {
      const record = recordOf(registry, context);
      if (!record) continue;
      const { model, runId } = record;
      const ours = fingerprintOf(context.steps ?? []);
      const known = variantOf(record, ours);
      const isFinished = !isUnfinished(registry, record);
      const pending = known || isFinished ? [] : [{ ...ours, migrated: 0 }];
      if (!isMixed([...record.variants, ...pending])) continue;
      const run = activeRunOf(registry, record);
      const recorded = run ? await this.#withCounts(record, run) : record.variants;
      const variants = [...recorded, ...pending].map(({ id, migrated }) => ({
        fingerprint: id,
        migrated,
        isOurs: id === (known ?? ours).id,
      }));
      changes.push({ model, runId, isFinished, variants });
    }
    return changes;
  }

  /** Ends the report of the variants so far, this code's included. A further change is reported again. */
  async accept(contexts: readonly MigrationContext[]): Promise<void> {
    await this.registry.change((registry) => {
      for (const context of contexts) {
        const record = recordOf(registry, context);
        if (!record) continue;
        record.runId = activeRunOf(registry, record)?.id ?? record.runId;
        if (isUnfinished(registry, record)) enter(registry, record.runId, context);
        for (const variant of record.variants) variant.isAccepted = true;
      }
    });
  }

  /** The record's variants, with what they have migrated in `run`. */
  async #withCounts({ model, variants }: StepRecord, run: Run): Promise<Variant[]> {
    const place = run.models.findIndex(({ name }) => name === model);
    const isInHand = place === run.modelIndex;
    const open = isInHand ? openRanges(run).map((range) => lockOfRange(run, range)) : [];
    const states = open.length === 0 ? [] : await this.checkpoints.states(open);
    const { bySteps = {} } = [
      run.models[place]?.tally ?? emptyTally(),
      ...(isInHand ? [run.tally] : []),
      ...states.map(({ cursor }) => parseCheckpoint(run, cursor).tally),
    ].reduce(addTallies);
    return variants.map((variant) => ({
      ...variant,
      migrated: variant.migrated + (bySteps[variant.id] ?? 0),
    }));
  }
}
