import { customAlphabet } from "nanoid";
import type { KeyRange } from "../engines/contract.js";
import { InvalidArgumentError } from "../errors.js";
import { RESERVED_PREFIX } from "../limits.js";
import { shortHash } from "../support/hash.js";
import { quote } from "../support/text.js";
import type { Trail } from "./repeats.js";
import type { RunSettings } from "./settings.js";
import { emptyTally, type Tally } from "./tally.js";
import type { MigrationContext, MigrationContexts, MigrationScope } from "./types.js";

// A run works on one model at a time. A pass is one walk over one model; a sweep is a pass over each that needs it.

/** The version and index set that a model's documents should be stored at. */
export interface Target {
  version: number;
  /** A hash of the index signature, and of the latest version where that is another. */
  indexes: string;
  down?: true;
}

/** A model of a run, with the counts of its finished passes. */
export interface RunModel extends Target {
  name: string;
  tally: Tally;
  /** Its failures date from before the run was resumed, perhaps with a fix, so the next sweep tries them again. */
  retryFailures?: boolean;
  /** Its last pass found nothing that it could migrate. */
  isQuiet?: boolean;
}

/** A slice of the current model's keys. It ends where the next one begins. */
export interface RunRange {
  lower?: string;
  done: boolean;
}

/** An active run, as the registry stores it. */
export interface Run {
  id: string;
  scope: MigrationScope["scope"];
  models: RunModel[];
  modelIndex: number;
  sweep: number;
  settings: Pick<RunSettings, "lockTtlMs" | "partitions" | "maxPartitions" | "sweeps">;
  /** `null` until the current pass has been planned. */
  ranges: RunRange[] | null;
  /** The counts of the current pass's finished ranges. */
  tally: Tally;
  startedAt: number;
  updatedAt: number;
}

/** Where an unfinished range stands. It is saved under the range's lock, so only the holder can move it. */
export interface Checkpoint {
  pass: string;
  cursor: string | null;
  done: boolean;
  trail?: Trail;
  tally: Tally;
  updatedAt: number;
}

const newRunId = customAlphabet("0123456789abcdefghijklmnopqrstuvwxyz", 16);

export function modelsOf(scope: MigrationScope): readonly string[] {
  return scope.scope === "model" ? [scope.model] : scope.models;
}

export function contextOf(contexts: MigrationContexts, model: string): MigrationContext {
  const context = contexts.get(model);
  if (!context)
    throw new InvalidArgumentError(`The migrator was given no context for the model ${quote(model)}.`);
  return context;
}

export function targetOf({ criteria }: Pick<MigrationContext, "criteria">): Target {
  const { version, latestVersion = "", down } = criteria;
  // Code that stops at `version` must not pass for code that only writes it.
  const indexes = shortHash(`${criteria.indexSignature ?? JSON.stringify(criteria.indexes)}${latestVersion}`);
  return { version, indexes, ...(down && { down }) };
}

export function newRun(scope: MigrationScope, contexts: MigrationContexts, settings: RunSettings): Run {
  const { lockTtlMs, partitions, maxPartitions, sweeps } = settings;
  const now = Date.now();
  return {
    id: newRunId(),
    scope: scope.scope,
    models: modelsOf(scope).map((name) => ({
      name,
      ...targetOf(contextOf(contexts, name)),
      tally: emptyTally(),
    })),
    modelIndex: 0,
    sweep: 0,
    settings: { lockTtlMs, partitions, maxPartitions, sweeps },
    ranges: null,
    tally: emptyTally(),
    startedAt: now,
    updatedAt: now,
  };
}

export function currentModel(run: Run): RunModel {
  return run.models[run.modelIndex] as RunModel;
}

export function passOf(run: Run): string {
  return `${run.id}/${run.sweep}/${run.modelIndex}`;
}

export function overlaps(models: readonly string[], run: Run): boolean {
  // Or else a store with no models could neither join nor cancel its own run.
  if (models.length === 0) return run.models.length === 0;
  return run.models.some(({ name }) => models.includes(name));
}

/** The places of the ranges that still have work. A pass that is not planned yet counts as one range. */
export function openRanges({ ranges }: Run): number[] {
  return ranges ? ranges.flatMap((range, place) => (range.done ? [] : [place])) : [0];
}

export function keysOfRange({ ranges }: Run, place: number): KeyRange | undefined {
  return ranges && ranges.length > 1
    ? { lower: ranges[place]?.lower, upper: ranges[place + 1]?.lower }
    : undefined;
}

export function lockOfRange(run: Run, place: number): string {
  const { name } = currentModel(run);
  return place === 0 ? name : `${RESERVED_PREFIX}_range/${place}/${name}`;
}

export function isCheckpointOf(run: Run, text: string | null): boolean {
  try {
    return (JSON.parse(text ?? "null") as Checkpoint | null)?.pass === passOf(run);
  } catch {
    return false;
  }
}

/** What an earlier run, or anyone else, left under the lock's name counts for nothing. */
export function parseCheckpoint(run: Run, text: string | null): Checkpoint {
  if (isCheckpointOf(run, text)) return JSON.parse(text as string) as Checkpoint;
  return { pass: passOf(run), cursor: null, done: false, tally: emptyTally(), updatedAt: run.updatedAt };
}
