import { createRedisPlace } from "../../engines/redis/place.js";
import { dumpEach, type RawPlace } from "./database.js";

/** A field and its value, or a score and its member. */
type Row = [string, string];

export async function openRedis(): Promise<RawPlace<string, Row>> {
  const { client, keyPrefix, keys, engine, destroy } = await createRedisPlace();
  const rowsOf = async (key: string, type: string): Promise<Row[]> => {
    if (type === "hash") return Object.entries(await client.hGetAll(key));
    if (type !== "zset") throw new Error(`A key of the type ${type} cannot be dumped yet.`);
    return (await client.zRangeWithScores(key, 0, -1)).map(({ score, value }) => [String(score), value]);
  };
  return {
    engine,
    destroy,
    dump: async () =>
      dumpEach(
        (await keys()).map((key) => key.slice(keyPrefix.length)),
        async (name) => {
          const type = await client.type(keyPrefix + name);
          return { definition: type, rows: await rowsOf(keyPrefix + name, type) };
        },
      ),
    async restore(tables) {
      for (const { name, definition, rows } of tables)
        await client.sendCommand([definition === "hash" ? "HSET" : "ZADD", keyPrefix + name, ...rows.flat()]);
    },
  };
}
