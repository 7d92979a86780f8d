import { afterAll, beforeAll, beforeEach, describe } from "vitest";
import { backfill } from "./backfill.js";
import { batches } from "./batches.js";
import { crud } from "./crud.js";
import { cursors } from "./cursors.js";
import { driverContract } from "./driver-contract.js";
import { faults } from "./faults.js";
import { firstUse } from "./first-use.js";
import { gate } from "./gate.js";
import type { Context, Harness } from "./harness.js";
import { hostileText } from "./hostile-text.js";
import { limits } from "./limits.js";
import { locks } from "./locks.js";
import { migrationFiles } from "./migration-files.js";
import { outdated } from "./outdated.js";
import { queries } from "./queries.js";
import { races } from "./races.js";
import { reference } from "./reference.js";
import { sequences } from "./sequences.js";
import { tokens } from "./tokens.js";
import { unique } from "./unique.js";
import { values } from "./values.js";

export type { Harness, Place } from "./harness.js";

const TOPICS = {
  "driver contract": driverContract,
  crud,
  tokens,
  races,
  "unique indexes": unique,
  queries,
  cursors,
  "hostile text": hostileText,
  limits,
  values,
  batches,
  locks,
  "outdated documents": outdated,
  faults,
  "first use": firstUse,
  reference,
  sequences,
  backfill,
  gate,
  "migration files": migrationFiles,
};

/** Declares the whole suite. Call it inside the `describe` or `describeWithService` of one engine. */
export function conformance(harness: Harness): void {
  const context = { harness } as Context;
  let tests = 0;
  beforeAll(async () => {
    context.place = await harness.createPlace();
    context.engine = context.place.engine();
    context.other = context.place.engine();
    await context.engine.get("warm", "up");
  });
  beforeEach(() => {
    context.collection = `c${++tests}x`;
  });
  afterAll(() => (context as Partial<Context>).place?.destroy());
  for (const [title, topic] of Object.entries(TOPICS)) describe(title, () => topic(context));
}
