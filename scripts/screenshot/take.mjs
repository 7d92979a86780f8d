// Takes docs/images/dashboard.png from a real run. Build first. Given a folder, it also puts the other looks there.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { execaNode } from "execa";
import { launchChromium } from "../chromium.mjs";
import { ROOT } from "../processes.mjs";
import { findTemporalCli } from "../services/temporal-cli.mjs";

const FOLDER = join(ROOT, "scripts/screenshot");
const SCREENS = { laptop: { width: 1180, height: 860 }, phone: { width: 375, height: 740 } };
const [reviewFolder] = process.argv.slice(2);

async function review(page, moment) {
  if (!reviewFolder) return;
  for (const [screen, size] of Object.entries(SCREENS)) {
    for (const colorScheme of ["light", "dark"]) {
      await page.setViewportSize(size);
      await page.emulateMedia({ colorScheme });
      // The chart is drawn again with the next state.
      await page.waitForResponse("**/api/state");
      await page.screenshot({
        path: join(reviewFolder, `${moment}-${screen}-${colorScheme}.png`),
        fullPage: true,
      });
    }
  }
  await page.setViewportSize(SCREENS.laptop);
  await page.emulateMedia({ colorScheme: "light" });
}

async function urlOf(dev) {
  for await (const line of createInterface(dev.stderr)) {
    if (line.startsWith("Dashboard: ")) return line.slice("Dashboard: ".length);
  }
  throw new Error("`stopover dev` ended without serving the dashboard.");
}

const browser = await launchChromium();
// An environment of its own, so that it cannot meet a Temporal server of yours.
const dev = execaNode(join(ROOT, "dist/cli/main.js"), ["dev", "--port", "0"], {
  cwd: FOLDER,
  extendEnv: false,
  env: {
    PATH: process.env.PATH,
    TEMPORAL_CLI_PATH: findTemporalCli(),
    TEMPORAL_CONFIG_FILE: join(FOLDER, "none.toml"),
  },
});
try {
  const page = await browser.newPage({ viewport: SCREENS.laptop, locale: "en-GB" });
  page.setDefaultTimeout(120_000);
  await page.goto(await urlOf(dev));
  await page.getByRole("button", { name: "Preview" }).click();
  await page.getByText("nothing was written").waitFor();
  await review(page, "idle");
  await page.getByRole("button", { name: "Start" }).click();
  await page.locator("[data-figure=Progress]", { hasText: /^[5-9]\d%/ }).waitFor();
  const { y, height } = await page.getByRole("region", { name: "Models", exact: true }).boundingBox();
  const clip = { x: 0, y: 0, width: SCREENS.laptop.width, height: y + height + 12 };
  await page.screenshot({ path: join(ROOT, "docs/images/dashboard.png"), fullPage: true, clip });
  await review(page, "running");
} finally {
  await browser.close();
  dev.kill();
  await dev.finally(() => rmSync(join(FOLDER, ".stopover"), { recursive: true, force: true }));
}
