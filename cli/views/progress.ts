import { createLogUpdate } from "log-update";
import type { MigrationProgress } from "../../workflows/types.js";
import { plain, redact } from "../text.js";
import { count, duration, stderrColors as colors } from "./format.js";

const BAR_WIDTH = 24;
const LINE_INTERVAL_MS = 3000;

function figuresOf({
  state,
  model,
  total,
  migrated,
  skipped,
  docsPerSecond,
  etaSeconds,
}: MigrationProgress): string {
  const done = migrated + skipped;
  if (state === "starting") return state;
  const amount = total
    ? `${count(done)} of ${count(total)} (${Math.floor((100 * done) / total)}%)`
    : `${count(done)} done`;
  return [
    `${state}${model === null ? "" : ` ${plain(model)}`}: ${amount}`,
    skipped > 0 && `${count(skipped)} skipped`,
    docsPerSecond > 0 && `${docsPerSecond < 10 ? docsPerSecond.toFixed(1) : count(docsPerSecond)}/s`,
    etaSeconds !== null && etaSeconds > 0 && `${duration(etaSeconds * 1000)} left`,
  ]
    .filter(Boolean)
    .join(", ");
}

function reasonOf({ state, reason }: MigrationProgress): string {
  if (state === "paused") return "Go on with `stopover resume`.";
  return reason === undefined ? "" : plain(redact(reason));
}

function barOf({ total, migrated, skipped }: MigrationProgress): string {
  const filled = total ? Math.min(BAR_WIDTH, Math.floor((BAR_WIDTH * (migrated + skipped)) / total)) : 0;
  return colors.green("█".repeat(filled)) + colors.dim("░".repeat(BAR_WIDTH - filled));
}

/** Progress on stderr: a live bar on a terminal, and elsewhere a plain line every few seconds. */
export class ProgressView {
  readonly #live =
    process.stderr.isTTY && process.env.TERM !== "dumb"
      ? createLogUpdate(process.stderr, { showCursor: true })
      : undefined;
  #last = { at: 0, phase: "" };

  show(progress: MigrationProgress): void {
    const reason = reasonOf(progress);
    if (this.#live) {
      this.#live(`${barOf(progress)} ${figuresOf(progress)}${reason && `\n${colors.yellow(reason)}`}`);
      return;
    }
    const phase = progress.state + reason;
    if (phase === this.#last.phase && Date.now() - this.#last.at < LINE_INTERVAL_MS) return;
    this.#last = { at: Date.now(), phase };
    process.stderr.write(`${figuresOf(progress)}${reason && `; ${reason}`}\n`);
  }

  close(): void {
    this.#live?.clear();
    this.#live?.done();
  }
}
