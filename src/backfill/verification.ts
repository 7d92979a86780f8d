import type { QueryEngine, VersionCount } from "../engines/contract.js";
import { judgeDocument, VersionTally } from "../engines/criteria.js";
import { InvalidArgumentError } from "../errors.js";
import { assertBooleans } from "../support/options.js";
import { describeValue } from "../support/text.js";
import { countIn, walkOutdated } from "./counts.js";
import { type FailingDocument, FailingDocuments } from "./failing-documents.js";
import { Failures } from "./failures.js";
import { examineDocuments, isUnreadable } from "./findings.js";
import { hasRecords } from "./records.js";
import type { MigrationContext } from "./types.js";
import { scan } from "./walks.js";
import { acceptSteps, findWarnings, type MigrationWarning, type Surroundings } from "./warnings.js";

type Engine = Omit<QueryEngine<never>, "migrator">;

const DEFAULT_NAMED = 10;
const MAX_NAMED = 1000;

/** Options of `verifyMigration`. */
export interface VerifyOptions {
  /** Also run the steps on every document, and count those that cannot be upgraded or validated as unreadable. */
  deep?: boolean;
  /** Also count the documents stored above `writeVersion` as outdated: the gate for redeploying older code. */
  down?: boolean;
  /** How many documents to name for each model and state, up to 1,000. Default 10. With 0 the result holds no key. */
  maxNamed?: number;
  /** First record that the changes of steps reported so far are meant, which clears those warnings. */
  acceptSteps?: boolean;
}

/** How one model's documents stand. */
export interface ModelVerification {
  /** The version that they should be stored at. */
  target: number;
  total: number;
  /** Their version is behind, or their indexes differ. */
  outdated: number;
  /** Their version is ahead of the latest schema. */
  ahead: number;
  /**
   * Their version is invalid, or they are adopted and do not match that version's schema or have failed in a run's
   * steps. With `deep`, all that cannot be upgraded or validated.
   */
  unreadable: number;
  /** The number of documents stored at each valid version. */
  versions: Record<string, number>;
}

/** `ok` means that no document is outdated, ahead or unreadable. */
export interface MigrationVerification {
  ok: boolean;
  models: Record<string, ModelVerification>;
  /** What the counts do not show. They have no effect on `ok`. Present only if there are any. */
  warnings?: MigrationWarning[];
  /** The first documents that fail the gate: the only field that holds keys. Present only if there are any. */
  documents?: FailingDocument[];
}

export async function verify(
  engine: Engine,
  contexts: readonly MigrationContext[],
  options: VerifyOptions,
  surroundings: Surroundings,
): Promise<MigrationVerification> {
  const { deep, maxNamed, accepts } = checked(options);
  const models = new Map<string, ModelVerification>();
  const documents: FailingDocument[] = [];
  for (const context of contexts) {
    const named = new FailingDocuments(engine, context, maxNamed);
    await engine.migration.checkComplete?.(context.collection);
    models.set(context.collection, await verifyModel(engine, context, deep, named));
    // Again, because a policy may have come during a long scan.
    await engine.migration.checkComplete?.(context.collection, { deep });
    documents.push(...(await named.list()));
  }
  if (accepts) await acceptSteps(engine, contexts);
  const warnings = await findWarnings(
    engine,
    contexts,
    surroundings,
    (model) => models.get(model)?.total === 0,
  );
  return {
    ok: [...models.values()].every(({ outdated, ahead, unreadable }) => outdated + ahead + unreadable === 0),
    models: Object.fromEntries(models),
    ...(warnings.length > 0 && { warnings }),
    ...(documents.length > 0 && { documents }),
  };
}

function checked({ deep = false, maxNamed = DEFAULT_NAMED, acceptSteps = false }: VerifyOptions): {
  deep: boolean;
  maxNamed: number;
  accepts: boolean;
} {
  assertBooleans({ deep, acceptSteps }, InvalidArgumentError);
  if (!Number.isInteger(maxNamed) || maxNamed < 0 || maxNamed > MAX_NAMED) {
    throw new InvalidArgumentError(
      `maxNamed must be a whole number from 0 to ${MAX_NAMED}, not ${describeValue(maxNamed)}.`,
    );
  }
  return { deep, maxNamed, accepts: acceptSteps };
}

/** Counts by stamp where it can, and by reading where it must. Of two counts of a state, the worse stands. */
async function verifyModel(
  engine: Engine,
  context: MigrationContext,
  deep: boolean,
  named: FailingDocuments,
): Promise<ModelVerification> {
  const { collection, criteria, isAdopted } = context;
  const stamped =
    (isAdopted ? undefined : await engine.migration.countByVersion?.(collection, criteria)) ?? [];
  // A count of nothing is confirmed by a scan, which then costs nothing.
  const isCounted = countIn(stamped) > 0;
  const read = isCounted && !deep ? undefined : await readAll(engine, context, deep, named);
  const first = isCounted ? stamped : (read?.counts ?? []);
  const missed = isAdopted || countIn(first, "outdated") > 0 ? [] : await findMissed(engine, context, named);

  const counts = [...first, ...missed];
  const outdated = countIn(counts, "outdated");
  const bodies = read?.counts ?? [];
  const problems = {
    outdated: Math.max(outdated, countIn(bodies, "outdated")),
    ahead: Math.max(countIn(counts, "ahead"), countIn(bodies, "ahead")),
    unreadable: Math.max(countIn(counts, "unreadable"), read?.unreadable ?? 0),
  };
  named.areMisstamped = outdated === 0 && problems.outdated > 0;
  if (isCounted) await named.search(deep ? { outdated, ahead: 0, unreadable: 0 } : problems, deep);
  const shown = named.areMisstamped ? bodies : counts;
  return { target: criteria.version, total: countIn(shown), ...problems, versions: versionsOf(shown) };
}

async function readAll(
  engine: Engine,
  context: MigrationContext,
  deep: boolean,
  named: FailingDocuments,
): Promise<{ counts: VersionCount[]; unreadable: number }> {
  const tally = new VersionTally();
  const failures = new Failures(engine);
  // No step may run, but what a run has learnt from the steps holds.
  const recalls =
    context.isAdopted && !deep && (await hasRecords(engine, [context])) && (await failures.hasAny(context));
  let unreadable = 0;
  for await (const documents of scan(engine, context.collection)) {
    const findings = await examineDocuments(context, documents, deep);
    if (recalls) await failures.recall(context, findings);
    for (const finding of findings) {
      tally.add(finding);
      named.add(finding);
      if (isUnreadable(finding)) unreadable++;
    }
  }
  return { counts: tally.list(), unreadable };
}

/** A second look, by the way that a backfill takes, before the gate passes on one count that may have been short. */
async function findMissed(
  engine: Engine,
  context: MigrationContext,
  named: FailingDocuments,
): Promise<VersionCount[]> {
  const tally = new VersionTally();
  for await (const offered of walkOutdated(engine, context)) {
    if (offered.length === 0) continue;
    const keys = offered.map(({ key }) => key);
    // What an engine offers may come from an index that lags.
    for (const document of await engine.batchGet(context.collection, keys)) {
      const judgement = judgeDocument(document.doc, context.criteria);
      if (judgement.state !== "outdated") continue;
      tally.add(judgement);
      named.add({ ...judgement, document });
    }
  }
  return tally.list();
}

function versionsOf(counts: readonly VersionCount[]): Record<string, number> {
  const versions = new Map<string, number>();
  for (const { version, count } of counts) {
    if (version !== null) versions.set(String(version), (versions.get(String(version)) ?? 0) + count);
  }
  return Object.fromEntries(versions);
}
