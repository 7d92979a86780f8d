import type { QueryEngine } from "../engines/contract.js";
import { RESERVED_PREFIX } from "../limits.js";
import { ownField } from "../support/collections.js";
import { quote, quoteAll } from "../support/text.js";
import { Checkpoints } from "./checkpoints.js";
import { findLikeNames, spellingsOf } from "./like-names.js";
import { hasRecords } from "./records.js";
import { Registry } from "./registry.js";
import { type StepChange, StepLog } from "./step-log.js";
import type { MigrationContext } from "./types.js";
import { isEmpty } from "./walks.js";

type Engine = Omit<QueryEngine<never>, "migrator">;

/** Something to know beside the counts. It holds no key and nothing of a document. */
export interface MigrationWarning {
  /**
   * `empty_model`: the total is 0. `unused_adoption`: an `adopt` entry is for no model. `steps_changed`: documents of
   * one version have been, or would be, written by different steps.
   */
  code: "empty_model" | "unused_adoption" | "steps_changed";
  /** For `unused_adoption`, the entry's name. */
  model: string;
  message: string;
  /** The tables, collections or models that may have been meant. */
  similar?: string[];
  /** For `steps_changed`, the last run that was affected. */
  runId?: string;
  /** For `steps_changed`, each form of the steps in the order met, with the documents that runs counted for it. */
  variants?: { fingerprint: string; migrated: number }[];
}

/** What lies beyond the models in hand. */
export interface Surroundings {
  /** The models of all of this process's stores on the engine. */
  knownModels: ReadonlySet<string>;
  isWholeStore: boolean;
}

/** It counts nothing. Unless told which models are empty, it asks each for one document. */
export async function findWarnings(
  engine: Engine,
  contexts: readonly MigrationContext[],
  { knownModels, isWholeStore }: Surroundings,
  isEmptyModel = (model: string): boolean | Promise<boolean> => isEmpty(engine, model),
): Promise<MigrationWarning[]> {
  const warnings: MigrationWarning[] = [];
  const empty: string[] = [];
  for (const { collection } of contexts) if (await isEmptyModel(collection)) empty.push(collection);
  // A hint is not worth a failure, as for a role that may not list tables.
  const tables = empty.length === 0 ? [] : ((await engine.migration.tableNames?.().catch(() => [])) ?? []);
  for (const model of empty) warnings.push(await warnOfEmpty(engine, model, tables, knownModels));

  const ordinary = contexts.filter(({ isAdopted }) => !isAdopted).map(({ collection }) => collection);
  for (const entry of Object.keys(engine.adopted ?? {})) {
    if (knownModels.has(entry)) continue;
    const similar = findLikeNames([entry], ordinary);
    if (isWholeStore || similar.length > 0 || empty.length > 0) warnings.push(warnOfEntry(entry, similar));
  }

  const stepped = contexts.filter(({ steps = [] }) => steps.length > 0);
  if (stepped.length === 0 || !(await hasRecords(engine, contexts))) return warnings;
  return [...warnings, ...(await stepLogOf(engine).changes(stepped)).map(warnOfChange)];
}

export async function acceptSteps(engine: Engine, contexts: readonly MigrationContext[]): Promise<void> {
  if (await hasRecords(engine, contexts)) await stepLogOf(engine).accept(contexts);
}

function stepLogOf(engine: Engine): StepLog {
  const checkpoints = new Checkpoints(engine);
  return new StepLog(new Registry(engine, checkpoints), checkpoints);
}

async function warnOfEmpty(
  engine: Engine,
  model: string,
  tables: readonly string[],
  knownModels: ReadonlySet<string>,
): Promise<MigrationWarning> {
  const adoption = ownField(engine.adopted ?? {}, model);
  const source = adoption?.source;
  const others = tables.filter((table) => table !== source?.name);
  const likeTables = findLikeNames(source ? [model, source.name] : [model], others);
  const likeModels = adoption ? [] : await findRenamed(engine, model, knownModels);

  const sentences = [`The model ${quote(model)} has no documents, so there was nothing to check.`];
  if (source?.hasMatch) sentences.push(`The option match selects nothing in ${quote(source.name)}.`);
  else if (source) sentences.push(`It adopts ${quote(source.name)}, which is empty.`);
  if (likeTables.length > 0) {
    const remedy = adoption
      ? "If its documents are there, correct its adopt entry."
      : "The model does not look there. If it should, give the engine an adopt entry for it, or copy the documents in where the engine has no such option.";
    sentences.push(`The database has ${quoteAll(likeTables)}. ${remedy}`);
  }
  if (likeModels.length > 0)
    sentences.push(`Documents are stored under ${quoteAll(likeModels)}. Was the model renamed?`);
  const similar = [...new Set([...likeTables, ...likeModels])];
  return { code: "empty_model", model, message: sentences.join(" "), ...(similar.length > 0 && { similar }) };
}

/** The engine's own collections cannot be listed, so the usual spellings are tried. */
async function findRenamed(
  engine: Engine,
  model: string,
  knownModels: ReadonlySet<string>,
): Promise<string[]> {
  // Any other engine may create a collection when it is asked about one.
  if (!engine.migration.getByState) return [];
  const found: string[] = [];
  for (const name of spellingsOf(model)) {
    const isTaken = knownModels.has(name) || Object.hasOwn(engine.adopted ?? {}, name);
    if (isTaken || name.startsWith(RESERVED_PREFIX)) continue;
    if (!(await isEmpty(engine, name).catch(() => true))) found.push(name);
  }
  return found;
}

/** Only a warning, because the entry may serve a store of another process. */
function warnOfEntry(entry: string, similar: string[]): MigrationWarning {
  const remedy =
    similar.length > 0
      ? `Did you mean ${quoteAll(similar)}?`
      : "An entry must have its model's name. Correct or remove it.";
  return {
    code: "unused_adoption",
    model: entry,
    message: `The adopt entry ${quote(entry)} is for no model of this store, so its documents are neither migrated nor checked. ${remedy}`,
    ...(similar.length > 0 && { similar }),
  };
}

function warnOfChange({ model, runId, isFinished, variants }: StepChange): MigrationWarning {
  const shares = variants.map(
    ({ fingerprint, migrated, isOurs }) =>
      `${migrated.toLocaleString("en-US")} with ${fingerprint}${isOurs ? " (this code)" : ""}`,
  );
  const when = isFinished ? `before the run ${runId} was finished` : `while the run ${runId} is unfinished`;
  return {
    code: "steps_changed",
    model,
    message: `The steps of model ${quote(model)} ${isFinished ? "changed" : "have changed"} ${when}, with no new version, so its documents may have mixed results. Migrated: ${shares.join(", ")}. If the earlier results are wrong, add a version whose step repairs them. If they are right, run \`stopover verify --accept-steps\`.`,
    runId,
    variants: variants.map(({ fingerprint, migrated }) => ({ fingerprint, migrated })),
  };
}
