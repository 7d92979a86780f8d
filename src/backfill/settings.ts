import { InvalidArgumentError } from "../errors.js";
import { assertName, LIMITS } from "../limits.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue } from "../support/text.js";
import type { MigrationRunOptions } from "./types.js";

export const DEFAULT_LOCK_TTL_MS = 30_000;
export const MAX_PAGE_SIZE = 100_000;
const MAX_PARTITIONS = 256;

const BOUNDS = {
  pageSize: [1, MAX_PAGE_SIZE],
  maxPageSize: [1, MAX_PAGE_SIZE],
  partitions: [1, MAX_PARTITIONS],
  maxPartitions: [1, MAX_PARTITIONS],
  sweeps: [0, 100],
} as const;

/** Run options that have been checked and given their defaults. */
export type RunSettings = MigrationRunOptions &
  Required<
    Pick<MigrationRunOptions, "lockTtlMs" | "maxPageSize" | "partitions" | "maxPartitions" | "sweeps">
  >;

export function resolveSettings(options: MigrationRunOptions = {}): RunSettings {
  const known = [...Object.keys(BOUNDS), "lockTtlMs", "runId", "signal", "down", "allowLoss"];
  assertKnownKeys(options, known, "migration option", InvalidArgumentError);
  for (const [name, [min, max]] of Object.entries(BOUNDS)) {
    const value = options[name as keyof typeof BOUNDS];
    if (value === undefined || (Number.isInteger(value) && value >= min && value <= max)) continue;
    throw new InvalidArgumentError(
      `${name} must be a whole number from ${min} to ${max}, not ${describeValue(value)}.`,
    );
  }
  const {
    lockTtlMs = DEFAULT_LOCK_TTL_MS,
    maxPageSize = MAX_PAGE_SIZE,
    partitions = 1,
    maxPartitions = 1,
  } = options;
  if (!Number.isFinite(lockTtlMs) || lockTtlMs < 0) {
    throw new InvalidArgumentError(
      `lockTtlMs must be a number of milliseconds from 0, not ${describeValue(lockTtlMs)}.`,
    );
  }
  if (options.runId !== undefined) assertName("runId", options.runId, LIMITS.keyBytes);
  if (options.signal !== undefined && typeof (options.signal as AbortSignal | null)?.aborted !== "boolean") {
    throw new InvalidArgumentError(`signal must be an AbortSignal, not ${describeValue(options.signal)}.`);
  }
  return { ...options, lockTtlMs, maxPageSize, partitions, maxPartitions, sweeps: options.sweeps ?? 0 };
}
