import type { Adoption, BatchSetItem, MigrationCriteria, ResolvedIndexKeys } from "../engines/contract.js";
import { andThen, type Eventually, orElse } from "../support/async.js";
import { setField } from "../support/collections.js";
import { messageOf } from "../support/text.js";
import { copyOf, type Fields, isPlainObject } from "../support/values.js";
import { assertAdoptable, assertRevertible } from "./checks.js";
import type { Step } from "./fingerprint.js";
import { IndexSet } from "./indexes.js";
import { type Draft, Layout } from "./layout.js";
import { OlderShape } from "./older-shape.js";
import type {
  ModelDefinition,
  ProjectionResult,
  ProjectionSkipReason,
  ResolvedModelOptions,
} from "./types.js";
import { restoreUnknown, stripUnderRepair, withFixed } from "./unknown-fields.js";
import { withUpkeep } from "./upkeep.js";
import { type SchemaVersion, VersionChain } from "./version-chain.js";

/** All that a builder has collected. */
export interface Declaration {
  name: string;
  options: ResolvedModelOptions;
  versions: readonly SchemaVersion[];
  /** Whether `versionField` was given, and is not just the default. */
  namesVersionField: boolean;
}

/** What a write must respect of the document that it replaces. Only what the model needs is filled in. */
export interface Origin {
  /** The schema that it was stored with. */
  version?: number;
  /** Its data at the version that a write will keep, if that is older than the latest. */
  shape?: unknown;
  /** The latest shape that this gave. */
  value?: Fields;
  /** An adopted document's data, and what its own schema made of that. */
  stored?: Fields;
  known?: Fields;
}

/** A `ProjectionResult` that also has `upgraded`: the data after the steps, before validation. */
export type Projection = { origin: Origin } & (
  | { ok: true; value: Fields; migrated: boolean; upgraded: unknown }
  | { ok: false; reason: ProjectionSkipReason; error: Error; upgraded?: unknown }
);

/** Only a downward run lowers a document's version. */
export interface Direction {
  down?: boolean;
  allowLoss?: boolean;
}

/** A model as the store uses it: the translation between the latest shape and stored documents. */
export class BuiltModel implements ModelDefinition<Fields> {
  readonly name: string;
  readonly options: ResolvedModelOptions;
  readonly latestVersion: number;
  readonly writeVersion: number;
  /** Those of the latest version. */
  readonly indexes: IndexSet;
  readonly indexNames: readonly string[];
  readonly criteria: MigrationCriteria;
  /** Those that a run may call: every `migrate`, and each `revert` above the write version. */
  readonly steps: readonly Step[];
  readonly #chain: VersionChain;
  /** From the write version to the latest. */
  readonly #layouts = new Map<number, Layout>();

  constructor(
    private readonly declaration: Declaration,
    readonly adoption?: Adoption,
  ) {
    const { name, options, versions } = declaration;
    this.name = name;
    this.options = options;
    this.#chain = new VersionChain(
      name,
      options,
      versions,
      adoption ? ["versionField"] : ["versionField", "indexesField"],
    );
    this.latestVersion = versions.length;
    this.writeVersion = options.writeVersion ?? versions.length;
    assertRevertible(this.#chain, this.writeVersion);
    this.indexes = new IndexSet(name, this.#chain.at(versions.length).indexes);
    this.indexNames = this.indexes.keys;
    for (let version = this.writeVersion; version <= versions.length; version++) {
      this.#layouts.set(version, new Layout(this.#chain, version));
    }
    this.criteria = this.#layoutAt(this.writeVersion).criteria;
    this.steps = [
      ...versions.flatMap(({ migrate }) => migrate ?? []),
      ...versions.slice(this.writeVersion).flatMap(({ revert }) => revert ?? []),
    ];
  }

  /** The key of a unique index that writes must honour, if there is any. */
  get uniqueIndex(): string | undefined {
    const written = this.declaration.versions.slice(this.writeVersion - 1);
    return written.flatMap(({ indexes }) => indexes).find(({ unique }) => unique)?.key;
  }

  /** This model, for documents that live in the application's own table or collection. */
  adopt(adoption: Adoption): BuiltModel {
    assertAdoptable(this.declaration, adoption);
    return new BuiltModel(this.declaration, adoption);
  }

  resolveIndexKeys(data: Fields): ResolvedIndexKeys {
    return this.indexes.resolve(data).indexes;
  }

  async validate(data: unknown): Promise<Fields> {
    return this.#chain.validate(data);
  }

  async projectToLatest(doc: unknown): Promise<ProjectionResult<Fields>> {
    const projection = await this.project(doc);
    return projection.ok
      ? { ok: true, value: projection.value, migrated: projection.migrated }
      : { ok: false, reason: projection.reason, error: projection.error };
  }

  async migrate(doc: unknown): Promise<Fields> {
    const projection = await this.project(doc);
    if (!projection.ok) throw projection.error;
    return projection.value;
  }

  /** Runs the steps that a stored document lacks, in order, and validates the result. It never throws. */
  project(doc: unknown): Eventually<Projection> {
    return this.#read(doc, true);
  }

  /** The same without the steps, so the value has the shape of the document's own version. */
  inspect(doc: unknown): Eventually<Projection> {
    return this.#read(doc, false);
  }

  /** Validates a caller's data for a write. */
  async prepare(data: unknown): Promise<Fields> {
    if (isPlainObject(data)) this.#chain.refuseReservedFields(data);
    return this.#chain.confirmReadsBack(data, await this.#chain.validate(data));
  }

  /** The draft that stores what a read has projected. */
  draftUpgrade(
    { upgraded, value, origin }: Extract<Projection, { ok: true }>,
    direction?: Direction,
  ): Eventually<Draft> {
    return andThen(this.#chain.confirmReadsBack(upgraded, value), (confirmed) =>
      this.draft(confirmed, origin, direction),
    );
  }

  /** The draft that stores validated data, at the write version or at its origin's if that is higher. */
  draft(value: Fields, origin: Origin = {}, direction: Direction = {}): Eventually<Draft> {
    const kept = Math.max(origin.version ?? 0, this.writeVersion);
    const version = direction.down ? this.writeVersion : kept;
    if (version === this.latestVersion && !origin.stored && !this.adoption?.upkeep)
      return { version, data: value, value };
    return this.#draftWithCare(value, version, origin, direction);
  }

  /** What an engine stores for a draft. It runs the index functions, which may throw. */
  toItem(key: string, draft: Draft): BatchSetItem {
    return this.#layoutAt(draft.version).toItem(key, draft);
  }

  #read(doc: unknown, runsSteps: boolean): Eventually<Projection> {
    const chain = this.#chain;
    const origin: Origin = {};
    if (!isPlainObject(doc))
      return { ok: false, reason: "validation_error", error: chain.notAnObject(doc), origin };
    const data = this.#dataOf(doc);
    if (this.adoption) origin.stored = data;
    const source = chain.versionOf(doc);
    if (typeof source !== "number") return { ok: false, ...source, origin };
    origin.version = source;
    if (runsSteps && !this.adoption) return this.#upgrade(data, source, origin);

    const upgraded = source === chain.latest ? copyOf(data) : undefined;
    return orElse(
      () =>
        andThen(chain.validate(data, source), (known): Eventually<Projection> => {
          origin.known = known;
          if (!runsSteps) return { ok: true, value: known, migrated: false, upgraded, origin };
          return this.#upgrade(copyOf(known), source, origin);
        }),
      (thrown) => ({ ok: false, reason: "validation_error", error: toError(thrown), upgraded, origin }),
    );
  }

  #upgrade(data: Fields, source: number, origin: Origin): Eventually<Projection> {
    const chain = this.#chain;
    const kept = Math.max(source, this.writeVersion);
    const keepsOlder = kept < chain.latest;
    let reason: ProjectionSkipReason = "migration_error";
    let upgraded: unknown;
    const convert = (): unknown =>
      keepsOlder
        ? andThen(chain.convert(data, source, kept), (shape) => {
            origin.shape = shape;
            return chain.convert(copyOf(shape), kept, chain.latest);
          })
        : chain.convert(data, source, chain.latest);
    const validate = (converted: unknown): Eventually<Projection> => {
      upgraded = converted;
      reason = "validation_error";
      return andThen(chain.validate(upgraded), (value) => {
        if (keepsOlder) origin.value = copyOf(value);
        return { ok: true, value, migrated: source < chain.latest, upgraded, origin };
      });
    };
    return orElse(
      () => andThen(convert(), validate),
      (thrown) => ({ ok: false, reason, error: toError(thrown), upgraded, origin }),
    );
  }

  async #draftWithCare(
    value: Fields,
    version: number,
    origin: Origin,
    { allowLoss }: Direction,
  ): Promise<Draft> {
    let draft: Draft = { version, data: value, value };
    if (version < this.latestVersion) {
      const older = new OlderShape(this.#chain, version);
      const precedent = origin.value && { shape: origin.shape, value: origin.value };
      const { version: from = version } = origin;
      if (from > version) draft = await older.lower(precedent ?? { shape: value, value }, from, allowLoss);
      else draft = await (precedent ? older.onto(precedent, value) : older.fromScratch(value));
    }
    const { known } = origin;
    let { stored } = origin;
    if (this.adoption?.upkeep) {
      const upkeep = await this.adoption.upkeep(stored, draft.data);
      ({ draft, stored } = await withUpkeep(this.#chain, upkeep, draft, stored));
    }
    if (!stored) return draft;
    const fixed = this.adoption?.fixedFields?.() ?? [];
    if (this.adoption?.unknownFields === "drop")
      return { ...draft, data: withFixed(fixed, stored, draft.data) };
    const stripped = known ? { stored, known } : await stripUnderRepair(this.#chain, stored, value);
    return { ...draft, data: withFixed(fixed, stored, await restoreUnknown(this.#chain, stripped, draft)) };
  }

  #layoutAt(version: number): Layout {
    return this.#layouts.get(version) as Layout;
  }

  /** A stored document without its reserved fields. */
  #dataOf(doc: Fields): Fields {
    const { versionField } = this.options;
    const indexesField = this.adoption ? versionField : this.options.indexesField;
    const data: Fields = {};
    for (const field of Object.keys(doc)) {
      if (field !== versionField && field !== indexesField) setField(data, field, doc[field]);
    }
    return data;
  }
}

function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown));
}
