import { text } from "node:stream/consumers";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { launchChromium } from "../../scripts/chromium.mjs";
import { findEmbeddedServer } from "../../worker/embedded/index.js";
import { createSqliteShop, keyOf, oldOrders } from "../cli/shop.js";
import { describeWithChromium } from "../support/chromium.js";
import { LONG, watch } from "../support/cli.js";

const MARKUP = 'bad <img src="x"><b>bold</b>';

describeWithChromium("the dashboard in Chromium", () => {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  async function visit(command: ReturnType<typeof watch>) {
    await command.prints(/Dashboard: \S+\n/);
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    page.setDefaultTimeout(60_000);
    // A breach of the content security policy is logged as an error too.
    const errors: string[] = [];
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("console", (line) => line.type() === "error" && errors.push(line.text()));
    await page.goto(/Dashboard: (\S+)/.exec(command.output())![1]!);
    return {
      page,
      errors,
      button: (name: string) => page.getByRole("button", { name, exact: true }),
      headline: (name: string | RegExp) => page.getByRole("heading", { level: 1, name }).waitFor(),
      migrated: async () =>
        parseInt((await page.locator("[data-figure=Migrated]").innerText()).replace(",", "")),
    };
  }

  it("previews, starts, pauses, tunes, cancels and finishes a run under `dev`", LONG, async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(5000, (number) => (number === 2 || number >= 4940 ? MARKUP : "")));
    shop.write({ "migrations/1-first.mjs": "export function up() {}" });
    const dev = shop.start("dev", "--port", "0");
    const { page, errors, button, headline, migrated } = await visit(dev);
    await headline("The gate does not pass");
    await page.getByText("No runs yet.").waitFor();
    await page.getByRole("row", { name: "1-first pending" }).waitFor();
    await button("Preview").click();
    await page.getByText("999 would migrate, 1 would be skipped").waitFor();
    expect(shop.upgrades()).toEqual({ 0: 5000 });

    await page.getByLabel("Rate limit").fill("20");
    await page.keyboard.press("Enter");
    await headline("Running, with 1 failed");
    const first = await migrated();
    await expect.poll(migrated).toBeGreaterThan(first);
    await page.getByRole("heading", { name: /Ranges of order: 0 of/ }).waitFor();
    const link = await page.getByRole("link", { name: "Open in Temporal" }).getAttribute("href");
    expect(link).toContain(/Temporal UI: (\S+)/.exec(dev.output())![1]);
    const workflow = await fetch(link!.replace("/namespaces/", "/api/v1/namespaces/"));
    expect(await workflow.text()).toContain(shop.workflowId());

    await button("Pause").press("Enter");
    await headline("Paused");
    await expect.poll(async () => (await migrated()) - shop.upgrades()[1]!).toBe(0);
    const whenPaused = await migrated();

    await page.locator("summary", { hasText: keyOf(2) }).click();
    expect(await page.locator("details[open] pre").innerText()).toContain(MARKUP);
    expect(await page.locator("details img, details b").count()).toBe(0);
    await page.setViewportSize({ width: 340, height: 700 });
    await expect.poll(() => page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(340);
    expect(shop.upgrades()[1]).toBe(whenPaused);

    await button("Cancel run…").click();
    await button("Keep it").click();
    await button("Resume").click();
    await expect.poll(migrated).toBeGreaterThan(whenPaused);
    await button("Cancel run…").click();
    await button("Cancel the run").click();
    await page.getByRole("cell", { name: "cancelled" }).waitFor();

    await page.getByRole("region", { name: "Start a backfill" }).getByLabel("Rate limit").fill("1");
    await button("Start").click();
    await headline(/^Running/);
    await page.getByLabel("Rate limit").fill("");
    await button("Apply").click();
    await page.getByText("Documents: 61 outdated. No run is active.").waitFor();
    expect(shop.upgrades()).toEqual({ 0: 61, 1: 4939 });

    await button("Show all").click();
    await expect.poll(() => page.locator("details").count()).toBe(50);
    await button("Next").click();
    await expect.poll(() => page.locator("details").count()).toBe(11);
    expect(errors).toEqual([]);

    expect((await dev.stop("SIGTERM")).exitCode).toBe(0);
    expect(await findEmbeddedServer(shop.directory)).toBeUndefined();
    await headline("The dashboard's server is not answering");
  });

  it("asks for the token, and shows no control when it is read-only", LONG, async () => {
    const token = "correct-horse-battery";
    const shop = createSqliteShop();
    await shop.seed(oldOrders(30, () => "bad"));
    await shop.run(["backfill", "--local", "--max-skipped", "1", "--page-size", "5"]);
    const command = watch(
      shop.run(["dashboard", "--port", "0", "--read-only"], { STOPOVER_DASHBOARD_TOKEN: token }),
    );
    const { page, button } = await visit(command);
    await page.getByLabel("Token", { exact: true }).fill("wrong");
    await button("Sign in").click();
    await page.getByText("That token is wrong").waitFor();
    await page.getByLabel("Token", { exact: true }).fill(token);
    await button("Sign in").click();

    await page.getByRole("heading", { name: "Backfill of all models" }).waitFor();
    const [download] = await Promise.all([page.waitForEvent("download"), button("Download CSV").click()]);
    expect(await text(await download.createReadStream())).toContain(
      `"order","${keyOf(0)}","migration_error"`,
    );
    expect(await page.getByRole("button").allInnerTexts()).toEqual(["Show all", "Download CSV"]);
    expect((await command.stop("SIGINT")).exitCode).toBe(0);
    expect(command.output()).not.toContain(token);
  });
});
