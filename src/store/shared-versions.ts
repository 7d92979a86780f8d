import { ConfigError } from "../errors.js";
import type { BuiltModel } from "../model/built-model.js";
import { quote } from "../support/text.js";

/** Two models that stamp one field of one document would each take the other's work for their own. */
export function assertOwnVersions(models: readonly BuiltModel[], all: readonly BuiltModel[]): void {
  for (const { name, adoption, options } of models) {
    const rival = all.find(
      (other) =>
        adoption?.sharedWith?.includes(other.name) && other.options.versionField === options.versionField,
    );
    if (!rival) continue;
    throw new ConfigError(
      `The models ${quote(name)} and ${quote(rival.name)} adopt the same documents and both keep their version in ${quote(options.versionField)}, so one's stamp would hide a document from the other. Give their adopt entries a match that tells them apart, or each model its own versionField.`,
    );
  }
}
