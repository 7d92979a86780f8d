import { DefaultLogger, type LogEntry, Runtime } from "@temporalio/worker";
import { type Logger, pino } from "pino";
import { prettyFactory } from "pino-pretty";
import { ConfigError } from "../src/errors.js";
import { messageOf } from "../src/support/text.js";
import { note, writeStderr } from "./output.js";
import { printable } from "./text.js";
import { stderrColors } from "./views/format.js";

/** What the SDK adds to every line and nobody reads. */
const NOISE = [
  "taskToken",
  "isLocal",
  "namespace",
  "taskQueue",
  "activityId",
  "sdkComponent",
  "workflowType",
  "attempt",
];

/** Worth searching for in collected logs, but too long for a screen. */
const TERMINAL_NOISE = "activityType,workflowId,workflowRunId";

/** Writes to stderr: JSON lines, or readable ones on a terminal. */
export function createLogger(level: "debug" | "info" | "error"): Logger {
  const format = process.stderr.isTTY
    ? prettyFactory({ singleLine: true, colorize: stderrColors.isColorSupported, ignore: TERMINAL_NOISE })
    : (line: string): string => line;
  const text = (value: unknown): unknown => (typeof value === "string" ? printable(value) : value);
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: {
        level: (label) => ({ level: label }),
        log: (fields) =>
          Object.fromEntries(
            Object.entries(fields)
              .filter(([name]) => !NOISE.includes(name))
              .map(([name, value]) => [name, text(value instanceof Error ? value.message : value)]),
          ),
      },
    },
    { write: (line) => writeStderr(format(line)) },
  );
}

/** A process has one Temporal runtime, so only the CLI, which owns its process, installs it. */
export function installRuntime(logger: Logger, metricsAddress?: string): void {
  const forward = ({ level, message, meta = {} }: LogEntry): void => {
    // A command that is its own worker shows what migration files log, and none of the worker's other lines.
    if (typeof meta.migrationFile === "string" && !logger.isLevelEnabled("info")) {
      note(message);
      return;
    }
    const isOurs = meta.sdkComponent === "activity" || meta.sdkComponent === "workflow";
    const name =
      level === "ERROR" ? "error" : level === "WARN" ? "warn" : level === "INFO" && isOurs ? "info" : "debug";
    logger[name](meta, "%s", printable(message));
  };
  try {
    Runtime.install({
      logger: new DefaultLogger(logger.isLevelEnabled("debug") ? "DEBUG" : "INFO", forward),
      // The commands end their workers themselves, in order.
      shutdownSignals: [],
      telemetryOptions: {
        logging: { filter: { core: "ERROR", other: "ERROR" }, forward: {} },
        ...(metricsAddress !== undefined && {
          metrics: {
            prometheus: { bindAddress: metricsAddress, countersTotalSuffix: true, unitSuffix: true },
          },
        }),
      },
    });
  } catch (error) {
    // The config's own imports may have started Temporal already, and that runtime serves as well.
    if (metricsAddress === undefined) return;
    throw new ConfigError(
      `Can't serve metrics on ${metricsAddress}: ${messageOf(error)}. Choose a free ip:port.`,
    );
  }
}
