import { type CancellationScope, log, patched, proxyActivities, sleep } from "@temporalio/workflow";
import type { DatabaseBinding } from "./database-binding.js";
import type { SurveyActivities } from "./database-survey.js";
import type { SignalName } from "./messages.js";

/** With the back-off, about an hour of answers from other databases' workers alone. */
const MAX_QUESTIONS = 20;
const MAX_DELAY_MS = 300_000;

/** The argument of the signal `ifMarked`: a signal that counts only if its sender has the workflow's database. */
export interface MarkedSignal {
  name: SignalName;
  argument?: unknown;
  /** A mark that the sender has just added to its own database. */
  fresh?: string;
}

/**
 * A copy that was made while a workflow stood still has all its marks, and only a worker can tell it apart. So what is
 * sent while none runs waits here, until one has looked for the sender's mark.
 */
export class ConfirmedSignals {
  #waiting: MarkedSignal[] = [];
  #isAsking = false;

  constructor(
    private readonly binding: DatabaseBinding,
    private readonly background: CancellationScope,
    private readonly obey: (name: SignalName, argument: unknown) => void,
  ) {}

  /** Continue-as-new would lose those that wait. */
  get isIdle(): boolean {
    return this.#waiting.length === 0;
  }

  receive(name: SignalName, argument: unknown): void {
    // A pause is never held up, so no earlier resume may come after it.
    if (name === "pause") this.#waiting = this.#waiting.filter((signal) => signal.name !== "resume");
    const marked = argument as Partial<MarkedSignal> | null | undefined;
    if (name === "ifMarked" && typeof marked?.name === "string" && patched("confirmed-signals"))
      this.#add(marked as MarkedSignal);
    else if (!this.isIdle && (name === "resume" || name === "tune")) this.#add({ name, argument });
    else this.obey(name, argument);
  }

  #add(signal: MarkedSignal): void {
    this.#waiting.push(signal);
    // It rejects only when the workflow ends.
    if (!this.#isAsking) this.background.run(() => this.#confirmInTurn()).catch(() => undefined);
  }

  async #confirmInTurn(): Promise<void> {
    this.#isAsking = true;
    for (let signal = this.#waiting[0]; signal; signal = this.#waiting[0]) {
      const isConfirmed = signal.fresh === undefined || (await this.#isOnOurDatabase(signal.fresh));
      if (signal !== this.#waiting[0]) continue;
      this.#waiting.shift();
      if (isConfirmed) this.obey(signal.name, signal.argument);
      else
        log.warn("Ignored a signal", {
          signal: signal.name.slice(0, 60),
          problem: "Its sender uses another database.",
        });
    }
    this.#isAsking = false;
  }

  async #isOnOurDatabase(fresh: string): Promise<boolean> {
    const activities = proxyActivities<SurveyActivities>({
      startToCloseTimeout: "20s",
      retry: { maximumAttempts: 1 },
    });
    for (let asked = 0; asked < MAX_QUESTIONS; asked++) {
      const question = { kind: "backfill", fresh, mark: this.binding.currentMark } as const;
      const answer = await activities.findDatabaseMark(question).catch(() => null);
      if (answer !== null) return answer;
      await sleep(Math.min(250 * 2 ** asked, MAX_DELAY_MS));
    }
    return false;
  }
}
