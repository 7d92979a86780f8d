import type { BatchSetItem, MigrationCriteria, MigrationMetadata } from "../engines/contract.js";
import { ConfigError, UnstorableValueError } from "../errors.js";
import { ownField, setField } from "../support/collections.js";
import { quote } from "../support/text.js";
import type { Fields } from "../support/values.js";
import { storedFormOf, type VersionValue } from "../support/versions.js";
import { type Index, IndexSet, type ResolvedIndexes } from "./indexes.js";
import type { VersionChain } from "./version-chain.js";

/** A document that is ready to be stored. */
export interface Draft {
  version: number;
  /** What goes in the database, at that version. */
  data: Fields;
  /** What reads will give: the latest shape. */
  value: Fields;
  /** The fields that a downward run was allowed to lose. */
  lost?: string[];
}

/** How documents are stored at one version: their reserved fields, index entries and stamp. */
export class Layout {
  readonly criteria: MigrationCriteria;
  readonly #latest: IndexSet;
  /** Those of this version, where it is an older one. Old code queries by them. */
  readonly #own: IndexSet | undefined;
  readonly #metadata: MigrationMetadata;
  readonly #storedVersion: VersionValue | undefined;
  readonly #listsIndexes: boolean;

  constructor(
    private readonly chain: VersionChain,
    private readonly version: number,
  ) {
    const { model, latest, options } = chain;
    // An adopted document has neither entries nor a list of them: its database keeps the indexes.
    this.#listsIndexes = chain.reserved.includes("indexesField");
    const declaredAt = (at: number): readonly Index[] => (this.#listsIndexes ? chain.at(at).indexes : []);
    this.#latest = new IndexSet(model, declaredAt(latest));
    this.#own = version < latest ? new IndexSet(model, declaredAt(version)) : undefined;
    const { keys, signature } = this.#own?.extendedBy(this.#latest) ?? this.#latest;
    this.criteria = {
      version,
      versionField: options.versionField,
      indexes: keys,
      indexesField: this.#listsIndexes ? options.indexesField : "",
      parseVersion: options.parseVersion,
      compareVersions: options.compareVersions,
      indexSignature: signature,
      ...(version < latest && { latestVersion: latest }),
    };
    this.#metadata = { targetVersion: version, versionState: "current", indexSignature: signature };
    if (!this.#listsIndexes) this.#metadata.versionField = options.versionField;
    this.#storedVersion = storedFormOf(version, options);
  }

  /** It runs the index functions, which may throw. */
  toItem(key: string, { data, value }: Draft): BatchSetItem {
    const { chain, version, criteria } = this;
    if (this.#storedVersion === undefined) {
      throw new ConfigError(
        `The parseVersion and compareVersions of model ${quote(chain.model)} take neither ${version} nor "${version}" for the version that it writes, so what is written could not be read. Accept one of them.`,
      );
    }
    const resolved = this.#latest.resolve(value);
    if (this.#own) this.#addOwnEntries(resolved, this.#own.resolve(data));
    // Adding fields to a spread copy is several times slower in V8.
    const doc: Fields = {};
    for (const field of Object.keys(data)) setField(doc, field, data[field]);
    doc[criteria.versionField] = this.#storedVersion;
    if (this.#listsIndexes) doc[criteria.indexesField] = [...criteria.indexes];
    const item = { key, doc, indexes: resolved.indexes, migrationMetadata: this.#metadata };
    return resolved.uniqueIndexes ? { ...item, uniqueIndexes: resolved.uniqueIndexes } : item;
  }

  #addOwnEntries(resolved: ResolvedIndexes, own: ResolvedIndexes): void {
    for (const [name, value] of Object.entries(own.indexes)) {
      if ((ownField(resolved.indexes, name) ?? value) !== value) {
        throw new UnstorableValueError(
          `the index ${quote(name)}`,
          `versions ${this.version} and ${this.chain.latest} give it different values. Give the newer index a name of its own.`,
        );
      }
      setField(resolved.indexes, name, value);
    }
    if (own.uniqueIndexes)
      resolved.uniqueIndexes = [...new Set([...own.uniqueIndexes, ...(resolved.uniqueIndexes ?? [])])];
  }
}
