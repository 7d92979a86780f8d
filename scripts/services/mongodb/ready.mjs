// Usage: ready.mjs ADDRESS... Makes each mongod the primary of a replica set of its own, and adds the shards among
// them to each mongos that follows. It can be repeated.
import { setTimeout as delay } from "node:timers/promises";
import { MongoClient } from "mongodb";

const shards = [];

for (const address of process.argv.slice(2)) {
  const client = new MongoClient(`mongodb://${address}/?directConnection=true`);
  const run = (command) => client.db("admin").command(command);
  const { parsed } = await run({ getCmdLineOpts: 1 });
  if (parsed.replication) {
    const name = parsed.replication.replSet;
    await run({ replSetInitiate: { _id: name, members: [{ _id: 0, host: address }] } }).catch((error) => {
      if (error.codeName !== "AlreadyInitialized") throw error;
    });
    while (!(await run({ hello: 1 })).isWritablePrimary) await delay(50);
    if (parsed.sharding?.clusterRole === "shardsvr") shards.push(`${name}/${address}`);
  } else {
    for (const addShard of shards) await run({ addShard });
    // Chunks stay where a test has put them.
    await run({ balancerStop: 1 });
  }
  await client.close();
}
