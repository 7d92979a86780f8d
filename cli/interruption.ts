import { EXIT } from "./command.js";
import { note } from "./output.js";

/** `npm run` and `npx` pass on the Ctrl-C that the terminal has already delivered. */
const ECHO_MS = 1000;

export interface Interruption {
  signal: AbortSignal;
  happened: Promise<undefined>;
}

/** The first Ctrl-C or SIGTERM asks for an orderly end. A second one exits at once. */
export function watchForInterruption(
  announce: (line: string) => void = note,
  inHand: "batch" | "file" = "batch",
): Interruption {
  const controller = new AbortController();
  let firstAt = 0;
  const happened = new Promise<undefined>((resolve) => {
    const onSignal = (): void => {
      if (firstAt === 0) announce(`Stopping after the ${inHand} in hand. Interrupt again to stop at once.`);
      firstAt ||= Date.now();
      controller.abort();
      resolve(undefined);
      if (Date.now() - firstAt < ECHO_MS) return;
      const loss = inHand === "file" ? "A file that was running is now interrupted" : "Nothing is lost";
      announce(`Stopped at once. ${loss}, and any lease expires by itself.`);
      process.exit(EXIT.failed);
    };
    process.on("SIGINT", onSignal).on("SIGTERM", onSignal);
  });
  return { signal: controller.signal, happened };
}
