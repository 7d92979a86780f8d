import { Server } from "node:net";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import type { Access } from "../../dashboard/guards.js";
import { createShop } from "../workflows/shop.js";
import { serve } from "./serve.js";

const TOKEN = "correct-horse-battery";
const ACTIONS = ["start", "preview", "pause", "resume", "tune", "cancel"];

/** With a run that is active, and that a request which got through to `cancel` would end. */
async function serveShop(access?: Partial<Access>) {
  const store = (await createShop(3)).storeOf();
  await store.getOrCreateMigration();
  return { store, ...(await serve({ store }, access)) };
}

describe("starting", () => {
  it.each<[Partial<Access>, string]>([
    [{ host: "0.0.0.0" }, "needs a token"],
    [{ host: "::" }, "needs a token"],
    [{ host: "0" }, "needs a token"],
    [{ host: "127.0.0.1.example" }, "needs a token"],
    [{ allowedHosts: ["ops.example"] }, "needs a token"],
    [{ host: "" }, "is not a host"],
    [{ allowedHosts: ["https://ops.example"], token: TOKEN }, "is not a host"],
    [{ token: "" }, "16 to 512"],
    [{ token: "short" }, "16 to 512"],
  ])("is refused with %j, before anything listens", async (access, message) => {
    const listen = vi.spyOn(Server.prototype, "listen").mockImplementation(() => expect.fail("It listened."));
    onTestFinished(() => listen.mockRestore());
    await expect(serveShop(access)).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
      message: expect.stringContaining(message),
    });
    expect(listen).not.toHaveBeenCalled();
  });

  it("names the remedy when the port is taken", async () => {
    const { store, url } = await serveShop();
    await expect(serve({ store }, {}, Number(url.port))).rejects.toThrow(/in use. Choose another --port/);
  });
});

describe("a request", () => {
  it("needs the token, if there is one, for everything but the page's own files", async () => {
    const { send, post, store } = await serveShop({ token: TOKEN });
    for (const given of [undefined, "", TOKEN.slice(0, -1), `${TOKEN}x`, TOKEN.toUpperCase()]) {
      const headers: Record<string, string> = given === undefined ? {} : { authorization: `Bearer ${given}` };
      for (const path of ["api/state", "api/failures", "api/failures.csv", `api/state?token=${TOKEN}`])
        expect((await send(path, { headers })).status).toBe(401);
      expect((await post("cancel", undefined, headers)).status).toBe(401);
    }
    expect(await store.getMigrationProgress()).not.toBeNull();
    expect((await send("api/state", { headers: { authorization: `Bearer ${TOKEN}` } })).status).toBe(200);
  });

  it("must name a known host, on any port", async () => {
    const { send } = await serveShop({ token: TOKEN, allowedHosts: ["Ops.example"] });
    const statusFor = async (host: string, path = "api/state") =>
      (await send(path, { headers: { host, authorization: `Bearer ${TOKEN}` } })).status;
    for (const host of ["other.example", "localhost.other.example", "127.0.0.1.other.example:80"])
      expect([await statusFor(host), await statusFor(host, "")]).toEqual([403, 403]);
    for (const host of ["localhost:9000", "[::1]:9000", "ops.example"])
      expect(await statusFor(host)).toBe(200);
  });

  it("must come from the page itself", async () => {
    const { send, post, store, url } = await serveShop();
    for (const origin of ["https://other.example", "null", "http://127.0.0.1:1"])
      expect((await post("cancel", undefined, { origin })).status).toBe(403);
    expect((await send("api/failures.csv", { headers: { "sec-fetch-site": "cross-site" } })).status).toBe(
      403,
    );
    expect(await store.getMigrationProgress()).not.toBeNull();
    expect((await post("preview", undefined, { origin: url.origin })).status).toBe(200);
  });

  it("changes something only as a small POST of JSON", async () => {
    const { send, post, store } = await serveShop();
    for (const action of ACTIONS)
      expect(await send(`api/${action}`)).toMatchObject({ status: 405, headers: { allow: "POST" } });
    expect((await post("cancel", undefined, { "content-type": "text/plain" })).status).toBe(415);
    expect((await post("cancel", { scope: "x".repeat(5000) })).status).toBe(413);
    expect((await post("cancel", undefined, { "transfer-encoding": "chunked" })).status).toBe(411);
    expect(await store.getMigrationProgress()).not.toBeNull();
  });

  it.each([
    ["cancel", {}, "Send JSON such as"],
    ["start", { scope: "nothing" }, "nothing"],
    ["tune", { scope: null, tuning: { concurrency: 65 } }, "concurrency must be a whole number from 1 to 64"],
    ["start", { scope: null, tuning: { allowLoss: true } }, "Unknown setting"],
  ])("to %s with %j is explained", async (action, input, message) => {
    const { post } = await serveShop();
    expect(await post(action, input)).toMatchObject({ status: 400, body: expect.stringContaining(message) });
  });

  it("changes nothing on a read-only dashboard", async () => {
    const { post, state, store } = await serveShop({ readOnly: true });
    for (const action of ACTIONS) expect((await post(action)).status).toBe(403);
    expect((await state()).readOnly).toBe(true);
    expect(await store.getMigrationProgress()).not.toBeNull();
  });

  it("is answered under a strict policy, also when it is refused", async () => {
    const { send } = await serveShop();
    for (const path of ["api/state", "api/pause", "missing"]) {
      const { headers } = await send(path);
      expect(headers["content-security-policy"]).toMatch(
        /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
      );
      expect(headers).toMatchObject({ "x-content-type-options": "nosniff", "cache-control": "no-store" });
    }
  });
});
