import { isIP } from "node:net";
import { InvalidArgumentError, Option } from "commander";
import type { TemporalServer } from "../../worker/temporal-server.js";
import type { CliCommand } from "../command.js";
import { watchForInterruption } from "../interruption.js";
import { printable } from "../text.js";

function parseBindAddress(text: string): string {
  const [, host, port] = /^(localhost|[\d.]+|\[[\da-f:]+\]):(\d{1,5})$/i.exec(text) ?? [];
  const ip = host?.replace(/^localhost$/i, "127.0.0.1") ?? "";
  if (!isIP(ip.replace(/[[\]]/g, "")) || Number(port) < 1 || Number(port) > 65_535) {
    throw new InvalidArgumentError("It must be ip:port, such as 127.0.0.1:9464.");
  }
  return `${ip}:${Number(port)}`;
}

export const workerCommand: CliCommand<{ metrics?: string }> = {
  name: "worker",
  description: "serve backfills and deploys until stopped",
  options: [
    new Option("--metrics <host:port>", "serve Prometheus metrics at /metrics").argParser(parseBindAddress),
  ],

  async run(context) {
    const { openProjectIfAny, reachDatabase } = await import("../project.js");
    const loaded = await context.loadConfig();
    const project = await openProjectIfAny(loaded);
    if (project) await reachDatabase(project);
    (await import("../../worker/check-sdk.js")).checkWorkerSdk();
    const { createLogger, installRuntime } = await import("../runtime.js");
    const { withServer } = await import("../temporal.js");
    const { createWorker } = await import("../../worker/create-worker.js");
    const { describeTarget } = await import("../../workflows/target.js");
    const logger = createLogger(context.options.verbose ? "debug" : "info");
    installRuntime(logger, context.options.metrics);

    // Whatever collects the log expects every line in one format.
    const announce = (line: string): void => logger.info({ notice: true }, "%s", printable(line));
    const interruption = watchForInterruption(announce);
    const serve = async ({ settings }: TemporalServer): Promise<void> => {
      const worker = await createWorker(loaded.config, settings);
      const running = worker.run();
      const { address, namespace } = settings;
      const { taskQueue: queue } = loaded.config.temporal;
      logger.info(
        { temporal: `${address}/${namespace}`, queue, models: describeTarget(project?.scope.target ?? {}) },
        "Worker ready",
      );
      await Promise.race([running, interruption.happened]);
      worker.shutdown();
      await running;
    };
    await withServer(loaded, serve, announce);
    return { json: { status: "stopped" }, text: "The worker has stopped." };
  },
};
