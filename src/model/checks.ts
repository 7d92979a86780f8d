import type { Adoption } from "../engines/contract.js";
import { ConfigError } from "../errors.js";
import { ownField } from "../support/collections.js";
import { quote } from "../support/text.js";
import type { Declaration } from "./built-model.js";
import type { VersionChain } from "./version-chain.js";

export function assertRevertible(chain: VersionChain, writeVersion: number): void {
  const subject = `Model ${quote(chain.model)} has writeVersion ${writeVersion}`;
  if (writeVersion > chain.latest) {
    throw new ConfigError(`${subject}, but its latest schema is ${chain.latest}. Name one of its versions.`);
  }
  for (let version = chain.latest; version > writeVersion; version--) {
    if (chain.at(version).revert) continue;
    throw new ConfigError(
      `${subject}, so version ${version} needs a revert function: .schema(${version}, schema, { migrate, revert }).`,
    );
  }
}

export function assertAdoptable(
  { name, options, versions, namesVersionField }: Declaration,
  adoption: Adoption,
): void {
  const subject = `The adopted model ${quote(name)}`;
  const remedy = `Name a field that the documents do not use yet: model(${quote(name)}, { versionField: "schemaVersion" }).`;
  if (!namesVersionField) throw new ConfigError(`${subject} must say where its version goes. ${remedy}`);
  const objection = ownField(adoption.takenFields ?? {}, options.versionField);
  if (objection !== undefined) {
    throw new ConfigError(
      `${subject} cannot keep its version in ${quote(options.versionField)}: ${objection}. ${remedy}`,
    );
  }
  for (const { key, name: indexName, value, unique } of versions.at(-1)?.indexes ?? []) {
    if (typeof indexName === "string" && typeof value === "string" && !unique) continue;
    throw new ConfigError(
      `${subject} has the ${unique ? "unique" : "function"} index ${quote(key)}, but adopted data is indexed by its database alone. Index a plain field, and create any constraint in the database.`,
    );
  }
}
