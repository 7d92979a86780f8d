import { type Projected, skipReasonOf, toProject } from "../backfill/batch.js";
import type { MigrationContext, MigrationContexts } from "../backfill/types.js";
import type { QueryEngine } from "../engines/contract.js";
import { downward } from "../engines/criteria.js";
import { InvalidArgumentError } from "../errors.js";
import type { BuiltModel, Direction } from "../model/built-model.js";
import type { Draft } from "../model/layout.js";
import { andThen, orElse } from "../support/async.js";
import { assertBooleans } from "../support/options.js";
import { quote } from "../support/text.js";
import type { Fields } from "../support/values.js";
import { persist } from "./persist.js";

/** What a migrator gets of these models, for a run in this direction. */
export function toContexts(
  engine: QueryEngine,
  models: readonly BuiltModel[],
  options?: Direction | null,
): MigrationContexts {
  const { down = false, allowLoss = false } = options ?? {};
  assertBooleans({ down, allowLoss }, InvalidArgumentError);
  if (allowLoss && !down)
    throw new InvalidArgumentError("allowLoss applies only to a downward run. Add down, or leave it out.");
  // Otherwise a forgotten writeVersion would pass for a finished rollback.
  const versioned = models.find(({ latestVersion }) => latestVersion > 1);
  if (down && versioned && models.every((model) => model.options.writeVersion === undefined)) {
    throw new InvalidArgumentError(
      `There is no version to go down to. Set it on the model, as in model(${quote(versioned.name)}, { writeVersion: ${versioned.latestVersion - 1} }).`,
    );
  }
  return new Map(models.map((model) => [model.name, toContext(engine, model, { down, allowLoss })]));
}

/** Code that lacks the newer versions would find nothing to lower, and so pass for a finished rollback. */
export function assertCanGoDown(models: readonly BuiltModel[]): void {
  if (models.some(({ writeVersion, latestVersion }) => writeVersion < latestVersion)) return;
  throw new InvalidArgumentError(
    "There is no version to go down from. Use the code that has the newer schema, with a writeVersion below it.",
  );
}

function toContext(engine: QueryEngine, model: BuiltModel, direction: Direction): MigrationContext {
  // `toBatchSetItem` is synchronous, so what takes steps and schemas is worked out in `project`.
  const drafts =
    model.writeVersion < model.latestVersion || model.adoption ? new WeakMap<object, Draft>() : undefined;
  const draftOf = (value: Fields): Draft => {
    const draft = drafts ? drafts.get(value) : { version: model.latestVersion, data: value, value };
    if (draft) return draft;
    throw new InvalidArgumentError(
      "For an adopted model, or one with a writeVersion, toBatchSetItem takes the very value that project gave.",
    );
  };
  return {
    collection: model.name,
    criteria: direction.down ? downward(model.criteria) : model.criteria,
    ...(model.adoption && { isAdopted: true }),
    project: toProject((doc) =>
      andThen(model.project(doc), (projection) => {
        if (!projection.ok) return { ok: false, reason: projection.reason, error: projection.error };
        return orElse<Projected>(
          () =>
            andThen(model.draftUpgrade(projection, direction), (draft) => {
              drafts?.set(draft.value, draft);
              return { ok: true, value: draft.value, migrated: projection.migrated };
            }),
          (error) => ({ ok: false, reason: skipReasonOf(error), error }),
        );
      }),
    ),
    inspect: (doc) => model.inspect(doc),
    steps: model.steps,
    toBatchSetItem: (key, value) => model.toItem(key, draftOf(value as Fields)),
    ...(direction.allowLoss && { lostFieldsOf: (value) => draftOf(value as Fields).lost ?? [] }),
    persist: (items) => persist(engine, model.name, items),
  };
}
