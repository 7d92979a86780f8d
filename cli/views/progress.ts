import { createLogUpdate } from "log-update";
import type { MigrationProgress } from "../../workflows/types.js";
import { commandLine } from "../command-line.js";
import { setLiveView, writeStderr } from "../output.js";
import { plain, redact } from "../text.js";
import { count, fillLines, stderrColors as colors, widthOf } from "./format.js";
import { paceOf } from "./pace.js";

const BAR_WIDTH = 24;
const LINE_INTERVAL_MS = 3000;

function figuresOf(progress: MigrationProgress): string[] {
  const { state, model, total, migrated, skipped } = progress;
  if (state === "starting") return [state];
  const done = migrated + skipped;
  const amount = total
    ? `${count(done)} of ${count(total)} (${Math.floor((100 * done) / total)}%)`
    : `${count(done)} done`;
  return [
    `${state}${model === null ? "" : ` ${plain(model)}`}${progress.down ? " (down)" : ""}: ${amount}`,
    ...(skipped > 0 ? [`${count(skipped)} skipped`] : []),
    ...paceOf(progress),
  ];
}

/** The bar with its figures beside it, or below it where they do not fit. */
function frameOf(progress: MigrationProgress, width: number): string {
  const { total, migrated, skipped } = progress;
  const size = Math.min(BAR_WIDTH, width);
  const filled = total ? Math.min(size, Math.floor((size * (migrated + skipped)) / total)) : 0;
  const bar = colors.green("█".repeat(filled)) + colors.dim("░".repeat(size - filled));
  const figures = figuresOf(progress);
  const line = figures.join(", ");
  return size + 1 + line.length <= width ? `${bar} ${line}` : [bar, ...fillLines(figures, width)].join("\n");
}

/** Progress on stderr: a live bar on a terminal, and elsewhere a plain line every few seconds. */
export class ProgressView {
  readonly #live =
    process.stderr.isTTY && process.env.TERM !== "dumb"
      ? createLogUpdate(process.stderr, { showCursor: true })
      : undefined;
  #last = { at: 0, phase: "" };

  /** `model` is the run's scope, and nothing for the whole store. */
  constructor(private readonly model: string | undefined) {
    setLiveView(() => this.#live?.clear());
  }

  show(progress: MigrationProgress): void {
    const reason =
      progress.state === "paused"
        ? `Go on with ${commandLine("resume", this.model)}.`
        : plain(redact(progress.reason ?? ""));
    if (this.#live) {
      this.#live(`${frameOf(progress, widthOf(process.stderr))}${reason && `\n${colors.yellow(reason)}`}`);
      return;
    }
    const phase = progress.state + reason;
    if (phase === this.#last.phase && Date.now() - this.#last.at < LINE_INTERVAL_MS) return;
    this.#last = { at: Date.now(), phase };
    writeStderr(`${figuresOf(progress).join(", ")}${reason && `; ${reason}`}\n`);
  }

  close(): void {
    setLiveView(undefined);
    this.#live?.clear();
    this.#live?.done();
  }
}
