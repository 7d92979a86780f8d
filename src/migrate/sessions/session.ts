import type { LoadedFile, Step } from "../files/loaded.js";
import type { Swap } from "../ledger/storage.js";
import type { Statement } from "../sql/statement.js";
import type { FileRun } from "../strategy.js";

/** What a strategy gives a file while it runs. */
export interface Session {
  /** It goes into a script's context. */
  added: Record<string, object>;
  /** Whether it runs in the strategy's transaction. */
  isTransaction: boolean;
  execute?(statement: Statement): Promise<unknown>;
  /** Runs a transaction of the file's own, and again if it gave up waiting for a lock. */
  repeatTransaction?(work: () => Promise<void>): Promise<void>;
  /** Of a transaction's statements up to the one that failed, those that the database committed by itself. */
  committedOf?(statements: Statement[]): Statement[];
}

export interface SessionRequest extends FileRun, Pick<LoadedFile, "lockTimeoutMs"> {
  step: Step;
  /** The text of a script. */
  source: string | undefined;
  /** Whether the file may be stopped anywhere and run again. */
  isRepeatable: boolean;
  /** Ends a wait for a lock, and nothing else. */
  stopWaiting: AbortSignal;
  /** Says that some of the file's work outlasts its transaction, and why. It is then not run again unaided. */
  noteLasting(reason: string): Promise<void>;
}

/** Nothing that a file sets on its connection outlasts its session. */
export interface Sessions {
  /** Refuses, by a `SourceError`, a step that could not run as it is written. */
  check?(step: Step): Promise<void>;
  plain(request: SessionRequest, work: (session: Session) => Promise<void>): Promise<void>;
  /** What `work` and `record` write commits together or not at all. */
  transaction?(
    request: SessionRequest,
    work: (session: Session) => Promise<void>,
    record: (swap: Swap) => Promise<unknown>,
  ): Promise<void>;
  /** Whether `transaction` can undo this step. By default it can. */
  canUndo?(step: Step): boolean;
}

export const ENDED_TRANSACTION = "It ended its transaction itself";
export const LEFT_OPEN =
  "it began a transaction and did not commit it. That was rolled back; end it with COMMIT.";

/** For a strategy that has no connection of its own to give. */
export function sessionsAdding(added: Session["added"]): Sessions {
  return { plain: (_request, work) => work({ added, isTransaction: false }) };
}
