import { z } from "zod";

function wholeNumber(min: number, max?: number): z.ZodInt {
  const range = max === undefined ? `, ${min} or more` : ` from ${min} to ${max.toLocaleString("en-US")}`;
  const error = `must be a whole number${range}`;
  const schema = z.int({ error, abort: true }).min(min, { error });
  return max === undefined ? schema : schema.max(max, { error });
}

const RATE_RULE = "must be a number from 0.01 to 1,000,000,000";

/**
 * The numeric settings of a backfill, as the config takes them. The workflow's input has the same bounds.
 * An issue's message completes a sentence that starts with the setting's name.
 */
export const backfillSettingsSchema = z.strictObject({
  concurrency: wholeNumber(1, 64).optional(),
  pageSize: wholeNumber(1, 100_000).optional(),
  maxDocsPerSecond: z
    .number({ error: RATE_RULE })
    .min(0.01, { error: RATE_RULE })
    .max(1e9, { error: RATE_RULE })
    .optional(),
  maxSkipped: wholeNumber(0).optional(),
  lockTtlMs: wholeNumber(0, 86_400_000).optional(),
});
