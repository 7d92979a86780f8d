import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { commonFlags, memberFlags, obtain, readyCommand } from "../mongodb/programs.mjs";

const TOGETHER = fileURLToPath(new URL("../mongodb/together.mjs", import.meta.url));
const SETS = { config: "--configsvr", left: "--shardsvr", right: "--shardsvr" };

/** A router, and on the next three ports the config server and the shards `left` and `right`. */
export default {
  async local(context) {
    const { host, port, data } = context;
    const [mongod, mongos] = [await obtain(context, "mongod"), await obtain(context, "mongos")];
    const members = Object.entries(SETS).map(([name, role], place) => {
      mkdirSync(join(data, name));
      const storage = [`--dbpath=${join(data, name)}`, "--wiredTigerCacheSizeGB=0.25", ...memberFlags(name)];
      return [mongod, role, ...storage, ...commonFlags(host, port + 1 + place)];
    });
    const router = [mongos, `--configdb=config/${host}:${port + 1}`, ...commonFlags(host, port)];
    const addresses = [1, 2, 3, 0].map((offset) => `${host}:${port + offset}`);
    // The router opens its port only once the config server has a primary, so the joining starts beside them.
    const plan = { servers: [...members, router], setUp: readyCommand(...addresses.slice(0, -1)) };
    return {
      command: [process.execPath, TOGETHER, JSON.stringify(plan)],
      probe: readyCommand(...addresses),
      stopSignal: "SIGKILL",
    };
  },
};
