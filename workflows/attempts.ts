import type { LoopHost } from "./host.js";
import type { LoopState } from "./state.js";
import type { StepFailure } from "./steps.js";

const FIRST_DELAY_MS = 200;

/** The longest wait for each cause: short where the cause tends to pass, and asking again costs little. */
const MAX_DELAY_MS = { busy: 5000, throttled: 3000, OtherModels: 5000, OtherDatabase: 5000, Outage: 15_000 };

export type WaitCause = keyof typeof MAX_DELAY_MS;

export interface FinalFailure {
  type: "InvalidInput" | "OtherDatabase";
  message: string;
}

/** The reason that `progress` gives for a step that threw. */
export function reasonOf({ type, message }: StepFailure): string {
  if (type === "OtherDatabase") return `no worker on its database: ${message}`;
  return type === "OtherModels" ? `no worker with these models: ${message}` : `outage: ${message}`;
}

/** One loop's run of unsuccessful attempts. */
export class Attempts {
  /** Why the last attempt did not succeed, until one does. */
  waitingFor: string | null;
  failures = 0;

  constructor(
    private readonly host: Pick<LoopHost, "waitUntil" | "explain" | "onChange">,
    private readonly state: Pick<LoopState, "waitingFor" | "lastError">,
  ) {
    this.waitingFor = state.waitingFor;
  }

  succeeded(): void {
    this.waitingFor = null;
    this.failures = 0;
  }

  /** Backs off exponentially, with jitter. */
  async wait(cause: WaitCause, reason: string, isInterrupted: () => boolean): Promise<void> {
    this.waitingFor = reason;
    this.host.onChange();
    const delayMs = Math.min(MAX_DELAY_MS[cause], FIRST_DELAY_MS * 2 ** this.failures++);
    await this.host.waitUntil(isInterrupted, Math.ceil(delayMs * (0.5 + Math.random() / 2)));
  }

  /** Waits after a step threw. Resolves to the failure if it cannot heal. */
  async waitAfter(error: unknown, isInterrupted: () => boolean): Promise<FinalFailure | undefined> {
    const failure = this.host.explain(error);
    if (failure.type === "InvalidInput") return { type: "InvalidInput", message: failure.message };
    if (failure.isFinal) return { type: "OtherDatabase", message: failure.message };
    this.state.lastError = { message: failure.message, at: Date.now() };
    await this.wait(failure.type, reasonOf(failure), isInterrupted);
    return undefined;
  }
}
