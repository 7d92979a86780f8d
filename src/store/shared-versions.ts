import { scan } from "../backfill/walks.js";
import type { QueryEngine } from "../engines/contract.js";
import { ConfigError } from "../errors.js";
import type { BuiltModel } from "../model/built-model.js";
import { quote } from "../support/text.js";

// Two models that stamp one field of one document would each take the other's work for their own.

function rivalsOf(model: BuiltModel, all: readonly BuiltModel[], extent: "all" | "some"): BuiltModel[] {
  const { adoption, options } = model;
  return all.filter(
    (other) =>
      other.options.versionField === options.versionField &&
      adoption?.overlaps?.some((overlap) => overlap.model === other.name && overlap.extent === extent),
  );
}

function sharedVersionError({ name, options }: BuiltModel, rival: BuiltModel): ConfigError {
  return new ConfigError(
    `The models ${quote(name)} and ${quote(rival.name)} adopt the same documents and both keep their version in ${quote(options.versionField)}, so one's stamp would hide a document from the other. Give their adopt entries a match that tells them apart, or each model its own versionField.`,
  );
}

/** Refuses what the adopt entries alone show. It reads nothing. */
export function assertOwnVersions(models: readonly BuiltModel[], all: readonly BuiltModel[]): void {
  for (const model of models) {
    const [rival] = rivalsOf(model, all, "all");
    if (rival) throw sharedVersionError(model, rival);
  }
}

/** Also looks for a document of both, where two entries match on different fields. That takes a scan. */
export async function verifyOwnVersions(
  engine: Pick<QueryEngine, "query" | "batchGet">,
  models: readonly BuiltModel[],
  all: readonly BuiltModel[],
): Promise<void> {
  assertOwnVersions(models, all);
  for (const model of models) {
    const rivals = rivalsOf(model, all, "some");
    if (rivals.length === 0) continue;
    for await (const documents of scan(engine, model.name)) {
      const keys = documents.map(({ key }) => key);
      for (const rival of rivals)
        if ((await engine.batchGet(rival.name, keys)).length > 0) throw sharedVersionError(model, rival);
    }
  }
}
