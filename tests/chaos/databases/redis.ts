import { createClient } from "redis";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { redisEngine } from "../../../src/engines/redis/index.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS, parseBodies } from "./database.js";

export const redis: Database = {
  durability: { configure: ({ command }) => command.push("--appendonly", "yes", "--appendfsync", "always") },
  async connect(port, keyPrefix) {
    const client = await createClient({ socket: { host: HOST, port } })
      .on("error", () => undefined)
      .connect();
    const keyOf = (name: string, collection = COLLECTION) => `${keyPrefix}:{${collection}}:${name}`;
    const bodiesOf = async (collection: string) => {
      const bodies = await client.hGetAll(keyOf("bodies", collection));
      return parseBodies(Object.entries(bodies).map(([key, body]) => ({ key, body })));
    };
    const toEntry = (text: string) => {
      const [name = "", value = "", key = ""] = text.split("\0");
      return { name, value, key };
    };
    return {
      engine: redisEngine({ client, keyPrefix }),
      readRaw: async () => ({
        documents: await bodiesOf(COLLECTION),
        entries: (await client.zRange(keyOf("entries"), 0, -1)).map(toEntry),
        claims: Object.entries(await client.hGetAll(keyOf("claims"))).map((pair) => toEntry(pair.join("\0"))),
        locks: await bodiesOf(LOCKS),
      }),
      destroy: async () =>
        Promise.all((await client.keys(`${keyPrefix}:*`)).map((key) => client.unlink(key))),
      close: () => client.destroy(),
    };
  },
};
