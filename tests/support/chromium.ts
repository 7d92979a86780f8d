import { describe, it } from "vitest";
import { executablePath } from "../../scripts/chromium.mjs";

/** A `describe` that needs Chromium. Without it, it is skipped with the remedy, or fails when CI=true. */
export function describeWithChromium(title: string, body: () => void) {
  if (executablePath) return void describe(title, body);
  const message = "needs chromium on PATH, which is missing. Install it, as with: apt-get install chromium";
  describe(title, () => {
    it.skipIf(process.env.CI !== "true")(message, () => {
      throw new Error(`"${title}" ${message}`);
    });
  });
}
