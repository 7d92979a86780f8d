import { StopoverError } from "../errors.js";
import { internalsOf } from "../store/internals.js";
import { ownField, sum } from "../support/collections.js";
import { suggest } from "../support/options.js";
import { excerpt, quote } from "../support/text.js";
import { defaultCompareVersions } from "../support/versions.js";
import type { ResolvedConfig } from "./config.js";
import { InvalidFileError } from "./file-errors.js";
import type { MigrationFile } from "./files/file.js";
import type { FileTraits } from "./files/loaded.js";
import { openStore } from "./open-store.js";

type Requires = FileTraits["requires"];

/** A model with `count` documents stored below the `version` that a file requires. */
export interface UnmetRequirement {
  model: string;
  version: number;
  count: number;
}

/** A file has to wait for a backfill. The files before it have been applied. */
export class RequirementError extends StopoverError {
  /** The message without its remedy. */
  readonly summary: string;

  constructor(
    name: string,
    readonly unmet: UnmetRequirement[],
  ) {
    const needs = unmet.map(
      ({ model, version, count }) =>
        `${quote(model)} at version ${version}, and ${count.toLocaleString("en-US")} ${count === 1 ? "document is" : "documents are"} stored below it`,
    );
    const commands = unmet.map(
      ({ model }) => `\`stopover backfill ${/^\w[\w.-]*$/.test(model) ? model : `-- ${quote(model)}`}\``,
    );
    const summary = `${excerpt(name)} requires ${needs.join("; ")}`;
    super(
      "REQUIREMENT_NOT_MET",
      `${summary}. Run ${commands.join(" and ")} first, or \`stopover deploy\`, which does both.`,
    );
    this.summary = summary;
  }
}

/** Refuses what no backfill by this code could meet. */
export async function checkRequires(
  config: ResolvedConfig,
  { path }: MigrationFile,
  requires: Requires,
): Promise<void> {
  for (const [model, version] of Object.entries(requires)) {
    if (!config.store)
      throw new InvalidFileError(path, 'it has requires, and the config has no "store". Add one.');
    const store = internalsOf(await openStore(config));
    const target = ownField(store.scope().target, model)?.version;
    if (target === undefined) {
      throw new InvalidFileError(
        path,
        `it requires the unknown model ${quote(model)}. ${suggest(model, store.models)}`,
      );
    }
    if (target < version) {
      throw new InvalidFileError(
        path,
        `it requires ${quote(model)} at version ${version}, and this code stores it at version ${target}. Run it with the code that stores that version, and has no lower writeVersion.`,
      );
    }
  }
}

/** Judged by the versions at which documents are stored, whatever a read would make of them. */
export async function findUnmet(config: ResolvedConfig, requires: Requires): Promise<UnmetRequirement[]> {
  const unmet: UnmetRequirement[] = [];
  for (const [model, version] of Object.entries(requires)) {
    const store = internalsOf(await openStore(config));
    const compare = store.criteria.get(model)?.compareVersions ?? defaultCompareVersions;
    const { models } = await store.scope(model).methods.verifyMigration({ maxNamed: 0 });
    // As a key, a version that was a number has become text.
    const isBelow = (stored: string): boolean =>
      compare(String(Number(stored)) === stored ? Number(stored) : stored, version) < 0;
    const counts = Object.entries(ownField(models, model)?.versions ?? {});
    const count = sum(counts.map(([stored, documents]) => (isBelow(stored) ? documents : 0)));
    if (count > 0) unmet.push({ model, version, count });
  }
  return unmet;
}
