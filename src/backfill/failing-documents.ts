import type { ComparableVersion, DocumentState, QueryEngine } from "../engines/contract.js";
import { describeValue, formatPath, truncate } from "../support/text.js";
import { judgeVersion } from "../support/versions.js";
import { Failures } from "./failures.js";
import { describeFlaw, examineDocuments, type Finding, isUnreadable } from "./findings.js";
import { hasRecords } from "./records.js";
import type { MigrationContext, MigrationSkipReason } from "./types.js";
import { SCAN_PAGE_SIZE, Walk } from "./walks.js";

type Engine = Omit<QueryEngine<never>, "migrator">;
type FailingState = Exclude<DocumentState, "current">;

/** The worst first. */
const STATES: readonly FailingState[] = ["unreadable", "ahead", "outdated"];
/** Names are a courtesy, and must not cost what counting by stamp has saved. */
const MAX_SEARCHED_PAGES = 100;
const MAX_VERSION_LENGTH = 100;

/** A document that fails the gate. Its key and message are your data: keep them out of logs and workflow histories. */
export interface FailingDocument {
  model: string;
  key: string;
  /** An outdated document that is also unreadable is named once, as unreadable. */
  state: "outdated" | "ahead" | "unreadable";
  /** The version that it is stored at, or `null` if that is invalid. */
  version: ComparableVersion | null;
  /** The field at fault, as in `items[2].price`, or `null` where none can be told. */
  field: string | null;
  /** For an outdated document that a run has skipped, why it did. */
  reason: MigrationSkipReason | "other_version" | "other_indexes";
  /** It may quote the document. */
  message: string;
}

/** The first few documents of one model in each state that fails the gate. */
export class FailingDocuments {
  readonly #found: Record<FailingState, Map<string, Finding>> = {
    unreadable: new Map(),
    ahead: new Map(),
    outdated: new Map(),
  };
  /** The engine takes the outdated ones for current. */
  areMisstamped = false;

  constructor(
    private readonly engine: Engine,
    private readonly context: MigrationContext,
    private readonly max: number,
  ) {}

  add(finding: Finding): void {
    const state = isUnreadable(finding) ? "unreadable" : finding.state;
    if (state !== "current" && this.#found[state].size < this.max)
      this.#found[state].set(finding.document.key, finding);
  }

  /** Looks for documents that have only been counted. */
  async search(counts: Record<FailingState, number>, deep: boolean): Promise<void> {
    for (const state of STATES) {
      const wanted = Math.min(counts[state], this.max);
      if (this.#found[state].size >= wanted) continue;
      let pages = 0;
      for await (const documents of this.#walk(state)) {
        for (const finding of await examineDocuments(this.context, documents, deep)) {
          // A document's own fields do not show that an index has changed.
          const isReindexed = state === "outdated" && finding.state === "current";
          this.add(isReindexed ? { ...finding, state } : finding);
        }
        if (this.#found[state].size >= wanted || ++pages === MAX_SEARCHED_PAGES) break;
      }
    }
  }

  async list(): Promise<FailingDocument[]> {
    const { engine, context } = this;
    const outdated = Array.from(this.#found.outdated.values(), ({ document }) => document);
    const skipped =
      outdated.length > 0 && (await hasRecords(engine, [context]))
        ? await new Failures(engine).causesOf(context, outdated)
        : undefined;
    return STATES.flatMap((state) =>
      Array.from(this.#found[state], ([key, { version, flaw }]) => ({
        model: context.collection,
        key,
        state,
        version: typeof version === "string" ? truncate(version, MAX_VERSION_LENGTH) : version,
        ...(flaw ? describeFlaw(context, flaw) : (skipped?.get(key) ?? this.#whyOutdated(version))),
      })),
    );
  }

  #walk(state: FailingState): Walk {
    const { engine, max } = this;
    const { collection, criteria } = this.context;
    return new Walk((cursor) => {
      const limit = cursor === undefined ? Math.min(max, SCAN_PAGE_SIZE) : SCAN_PAGE_SIZE;
      const paged = { ...criteria, pageSizeHint: limit };
      if (state === "outdated") return engine.migration.getOutdated(collection, paged, cursor);
      return (
        engine.migration.getByState?.(collection, paged, [state], cursor) ??
        engine.query(collection, { limit, cursor })
      );
    });
  }

  #whyOutdated(version: ComparableVersion | null): Pick<FailingDocument, "field" | "reason" | "message"> {
    const { criteria } = this.context;
    const remedy = this.areMisstamped
      ? " The engine takes it for current, so a backfill passes it over. Write it again with the model's update."
      : "";
    // The version has been parsed already.
    const rules = { ...criteria, parseVersion: () => version };
    if (judgeVersion(version, criteria.version, rules).state === "same") {
      const message = `It was stored with other indexes than the model has now.${remedy}`;
      return { field: formatPath([criteria.indexesField]), reason: "other_indexes", message };
    }
    const message = `It is stored at version ${describeValue(version)}, and the target is ${criteria.version}.${remedy}`;
    return { field: formatPath([criteria.versionField]), reason: "other_version", message };
  }
}
