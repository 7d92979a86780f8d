import {
  beginsTransaction,
  endsTransaction,
  leavesTransaction,
  rollsBack,
  type Statement,
} from "../../sql/statement.js";

const SAVEPOINT = "stopover_nested";

/**
 * A script's own BEGIN, COMMIT and ROLLBACK inside its file's transaction. Postgres would ignore the BEGIN, and so
 * roll back what came before it too.
 */
export class NestedTransaction {
  #state: "outside" | "begun" | "saved" | "ended" = "outside";
  #hasBegun = false;
  #hasWorked = false;
  #isSpoiled = false;

  constructor(
    private readonly send: (text: string) => Promise<unknown>,
    private readonly beforeEnd: () => Promise<void>,
  ) {}

  /** Prepares for a statement, and resolves to whether that is still to be sent. */
  async admit(statement: Statement): Promise<boolean> {
    const state = this.#state;
    if (state === "ended") return true;
    if (beginsTransaction(statement)) {
      if (state === "outside") this.#state = "begun";
      this.#hasBegun = true;
    } else if (rollsBack(statement) && state !== "outside") {
      if (state === "saved") await this.send(`ROLLBACK TO ${SAVEPOINT}; RELEASE ${SAVEPOINT}`);
      this.#state = leavesTransaction([statement], false) ? "begun" : "outside";
      return false;
    } else if (rollsBack(statement) && (this.#hasBegun || this.#hasWorked)) {
      // It fails only at its end, so that an error which it is about to throw is the one that shows.
      this.#isSpoiled ||= !this.#hasBegun;
      return false;
    } else if (endsTransaction(statement)) {
      this.assertIntact();
      // This fails if the transaction has, where COMMIT would roll it back and report no error.
      if (!rollsBack(statement)) await this.send("SELECT");
      await this.beforeEnd();
      this.#state = "ended";
    } else if (state === "begun" && !/^SET\b/.test(statement.words)) {
      // No sooner, as SET TRANSACTION fails after a savepoint.
      await this.send(`SAVEPOINT ${SAVEPOINT}`);
      this.#state = "saved";
    }
    this.#hasWorked ||= !/^(?:SET|SHOW)\b/.test(statement.words);
    return true;
  }

  assertIntact(): void {
    if (!this.#isSpoiled) return;
    throw new Error(
      "it sent ROLLBACK with no BEGIN, which would undo all its work so far. Put BEGIN before what is to be undone.",
    );
  }
}
