import { createClient } from "redis";
import { expect, it } from "vitest";
import { redisEngine } from "../../../src/engines/redis/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, refusal } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { ADDRESS, createRedisPlace, placeForTest, type RedisPlace } from "./place.js";

const NAMES = ["bodies", "claims", "entries", "heads", "keys", "stamps"];

/** Every key of the collection "c", with its value. */
async function dump({ client, keyPrefix }: RedisPlace) {
  return Promise.all(NAMES.map((name) => client.dump(`${keyPrefix}:{c}:${name}`)));
}

describeWithService("redis", "Redis storage", () => {
  it("lets three processes meet an empty database, 20 times over", async () => {
    await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), async () => {
      const empty = await createRedisPlace();
      return { ...empty, address: { ...ADDRESS, keyPrefix: empty.keyPrefix } };
    });
  });

  it("keeps a model in six keys, and leaves none after its last document", async () => {
    const place = await placeForTest();
    const { client } = place;
    const db = bind(place.engine(), "c");
    const base = `${place.keyPrefix}:{c}:`;
    await db.put(claiming("a", "x"));
    expect((await client.keys(`${base}*`)).sort()).toEqual(NAMES.map((name) => base + name));
    expect(await client.hGet(`${base}bodies`, "a")).toBe('{"value":"x"}');
    expect(await client.hGet(`${base}heads`, "a")).toMatch(/^\S{12} - \[\["u","x",1\]\]$/);
    expect(await client.hGet(`${base}claims`, "u\0x")).toBe("a");
    const members = ["keys", "stamps", "entries"].map((name) => client.zRange(base + name, 0, -1));
    expect(await Promise.all(members)).toEqual([["a"], ["-\0a"], ["u\0x\0a"]]);
    await db.delete("a");
    expect(await client.keys(`${base}*`)).toEqual([]);
  });

  it.each(NAMES)("refuses another library's data in the key %s, and changes nothing", async (name) => {
    const place = await placeForTest();
    const { client } = place;
    const key = `${place.keyPrefix}:{c}:${name}`;
    const db = bind(place.engine(), "c");
    for (const prepare of [
      () => client.set(key, "x"),
      () => client.hSet(key, "b", "x"),
      () => client.zAdd(key, { score: 1, value: "b" }),
    ]) {
      await prepare();
      const before = await dump(place);
      await refusal(db.create(claiming("a", "x")), "STORAGE_FORMAT");
      expect((await refusal(db.keys(), "STORAGE_FORMAT")).message).toContain("keyPrefix");
      expect(await dump(place)).toEqual(before);
      await client.del(key);
    }
  });

  it.each(["heads", "bodies", "keys", "stamps"])("refuses a model that has lost the key %s", async (name) => {
    const place = await placeForTest();
    const db = bind(place.engine(), "c");
    await db.put(item("a"));
    await place.client.del(`${place.keyPrefix}:{c}:${name}`);
    expect((await refusal(db.get("a"), "STORAGE_FORMAT")).message).toContain("lost one of its keys");
  });

  it.each([
    { keyPrefix: "" },
    { keyPrefix: 5 },
    { keyPrefix: "\ud800" },
    { prefix: "a" },
    { client: Promise.resolve() },
  ])("refuses the options %j", (options) => {
    expect(() => redisEngine({ client: createClient(), ...options } as never)).toThrow(
      expect.objectContaining({ code: "INVALID_CONFIG" }),
    );
  });
});
