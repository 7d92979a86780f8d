import { createClient } from "redis";
import { redisEngine } from "stopover/engines/redis";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { type Database, keptEntries, PAGE_SIZE, type ScriptTables } from "./database.js";

const connect = () => createClient({ socket: { host: HOST, port: PORTS.redis } }).connect();

/** ARGV holds, for each row: its key, the prefix that its value must still have, the new value and the new entry. */
const WRITE = `
for n = 1, #ARGV, 4 do
  if (redis.call('HGET', KEYS[1], ARGV[n]) or ''):sub(1, #ARGV[n + 1]) == ARGV[n + 1] then
    redis.call('HSET', KEYS[1], ARGV[n], ARGV[n + 2])
    redis.call('ZADD', KEYS[2], '0', ARGV[n + 3])
  end
end`;

// A value is one digit of version, one of revision, and the JSON.
function scriptTables(client: Awaited<ReturnType<typeof connect>>, place: string): ScriptTables {
  const [users, keys, entries] = [`${place}:users`, `${place}:keys`, `${place}:entries`];
  return {
    create: () => Promise.resolve(),
    async insert(some) {
      await client.hSet(
        users,
        Object.fromEntries(some.map((user) => [user.id, `11${JSON.stringify(user)}`])),
      );
      await client.zAdd(
        keys,
        some.map(({ id }) => ({ score: 0, value: id })),
      );
      await client.zAdd(
        entries,
        some.flatMap(keptEntries).map((entry) => ({ score: 0, value: entry.join("\0") })),
      );
    },
    async readPage(afterKey) {
      const page = await client.zRange(keys, `(${afterKey}`, "+", {
        BY: "LEX",
        LIMIT: { offset: 0, count: PAGE_SIZE },
      });
      const values = page.length > 0 ? ((await client.hmGet(users, page)) as string[]) : [];
      return values.map((value, at) => ({
        key: page[at] as string,
        version: Number(value[0]),
        revision: Number(value[1]),
        user: JSON.parse(value.slice(2)) as unknown,
      }));
    },
    async writePage(rows) {
      const values: string[] = [];
      for (const { key, version, revision, user } of rows) {
        values.push(
          key,
          `${version}${revision}`,
          `3${revision + 1}${JSON.stringify(user)}`,
          `byLastName\0${user.lastName}\0${key}`,
        );
      }
      await client.eval(WRITE, { keys: [users, entries], arguments: values });
    },
    countNewEntries: () => client.zLexCount(entries, "[byLastName\0", "(byLastName\x01"),
  };
}

export const redis: Database = {
  create: () => Promise.resolve(),
  async copy(from, to) {
    const client = await connect();
    for await (const keys of client.scanIterator({ MATCH: `${from}:*`, COUNT: 1000 })) {
      for (const key of keys) await client.copy(key, to + key.slice(from.length));
    }
    await client.close();
  },
  async drop(place) {
    const client = await connect();
    // Not UNLINK, whose work would go on into the next run.
    for await (const keys of client.scanIterator({ MATCH: `${place}:*`, COUNT: 1000 }))
      if (keys.length > 0) await client.del(keys);
    await client.close();
  },
  async open(place) {
    const client = await connect();
    return {
      engine: redisEngine({ client, keyPrefix: place }),
      tables: scriptTables(client, place),
      settle: () => Promise.resolve(),
      close: () => client.close(),
    };
  },
};
