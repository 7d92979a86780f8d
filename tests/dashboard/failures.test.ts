import { describe, expect, it, onTestFinished, vi } from "vitest";
import type { MigrationFailuresPage } from "../../src/index.js";
import { createShop, type Doc, fail, keysOf } from "../workflows/shop.js";
import { serve } from "./serve.js";

async function failedShop(orders: number) {
  const store = (await createShop(orders)).storeOf({ onStep: fail });
  await store.migrateAll();
  return store;
}

describe("the failures", () => {
  it("come in pages, and whole as CSV", async () => {
    const { send } = await serve({ store: await failedShop(1020) });
    const keys = [];
    for (let query: string | null = ""; query !== null;) {
      const { failures, cursor } = JSON.parse(
        (await send(`api/failures${query}`)).body,
      ) as MigrationFailuresPage;
      expect(failures.length).toBeLessThanOrEqual(50);
      keys.push(...failures.map(({ key }) => key));
      query = cursor && `?cursor=${cursor}`;
    }
    expect(keys).toEqual(keysOf(1020));
    const [head, ...rows] = (await send("api/failures.csv")).body.trimEnd().split("\n");
    expect(head).toContain('"model","key","reason","message"');
    expect(rows.map((row) => row.split(",")[1])).toEqual(keys.map((key) => `"${key}"`));
    expect((await send("api/failures?cursor=stale")).status).toBe(400);
  });

  it("hold no formula, escape code or credential", async () => {
    const shop = await createShop(0);
    await shop.add(["=1+1", "+1", "-1", "@SUM(A1)", 'a,"b"\u001b[2J'], undefined, "postgres://me:hunter2@db");
    const onStep = ({ note }: Doc) => Promise.reject(new Error(note));
    const store = shop.storeOf({ onStep });
    const { send, post } = await serve({ store });
    await store.migrateAll();
    const { body } = await send("api/failures.csv");
    for (const cell of ["'=1+1", "'+1", "'-1", "'@SUM(A1)", 'a,""b""\\u001b[2J'])
      expect(body).toContain(`"order","${cell}","migration_error"`);
    for (const text of [body, (await send("api/failures")).body, (await post("preview")).body]) {
      expect(text).toContain("postgres://***@db");
      expect(text).not.toContain("hunter2");
    }
  });

  it("break the download if the database fails on the way, and log nothing of its error", async () => {
    const shop = await createShop(1020);
    await shop.storeOf({ onStep: fail }).migrateAll();
    const query = shop.engine.query.bind(shop.engine);
    let queries = 0;
    shop.engine.query = (...args) => (++queries > 11 ? Promise.reject(new Error("hunter2")) : query(...args));
    const logged = vi.spyOn(console, "error").mockImplementation(() => undefined);
    onTestFinished(() => logged.mockRestore());
    const { send } = await serve({ store: shop.storeOf() });
    await expect(send("api/failures.csv")).rejects.toMatchObject({ code: "ECONNRESET" });
    expect(String(logged.mock.calls)).not.toContain("hunter2");
  });
});
