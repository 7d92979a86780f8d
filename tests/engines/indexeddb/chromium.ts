import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { launchChromium } from "../../../scripts/chromium.mjs";
import type * as script from "./fixtures/tab.js";

type Script = typeof script;

/** Calls a function of fixtures/tab.ts in one tab. */
export type Tab = <Name extends keyof Script>(
  name: Name,
  ...values: Parameters<Script[Name]>
) => Promise<Awaited<ReturnType<Script[Name]>>>;

/** Two tabs of one origin, each with the library bundled for a browser. */
export async function openTabs() {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("fixtures/tab.ts", import.meta.url))],
    bundle: true,
    platform: "browser",
    globalName: "tab",
    write: false,
  });
  const server = createServer(({ url }, response) => {
    const isScript = url === "/tab.js";
    response.setHeader("content-type", `text/${isScript ? "javascript" : "html"}; charset=utf-8`);
    response.end(isScript ? outputFiles[0]!.text : '<!doctype html><script src="/tab.js"></script>');
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const browser = await launchChromium();
  const context = await browser.newContext();
  const pages = [await context.newPage(), await context.newPage()];
  for (const page of pages) await page.goto(origin);
  const devTools = await context.newCDPSession(pages[0]!);
  return {
    tabs: pages.map(
      (page): Tab =>
        (name, ...values) =>
          page.evaluate(`tab.${name}(...${JSON.stringify(values)})`),
    ) as [Tab, Tab],
    /** Without a size, the browser's own quota applies again. */
    setQuota: (quotaSize?: number) => devTools.send("Storage.overrideQuotaForOrigin", { origin, quotaSize }),
    async close() {
      await browser.close();
      server.close();
    },
  };
}
