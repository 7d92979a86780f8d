import { createCassandraPlace } from "../../engines/cassandra/place.js";
import { dumpEach, type RawPlace } from "./database.js";

export async function openCassandra(): Promise<RawPlace<string, object>> {
  const { client, keyspace, engine, destroy } = await createCassandraPlace();
  const column = async (query: string, name: string) =>
    (await client.execute(query)).rows.map((row) => row.get(name) as string);
  const names = `SELECT table_name FROM system_schema.tables WHERE keyspace_name = '${keyspace}'`;
  return {
    engine: () => engine(),
    destroy,
    dump: async () =>
      dumpEach(await column(names, "table_name"), async (name) => {
        const [statement] = await column(`DESCRIBE TABLE ${keyspace}.${name}`, "create_statement");
        const rows = await column(`SELECT JSON * FROM ${keyspace}.${name}`, "[json]");
        return {
          definition: statement!.replace(`${keyspace}.`, "").replace(/\s+/g, " "),
          rows: rows.map((row) => JSON.parse(row) as object),
        };
      }),
    async restore(tables) {
      for (const { name, definition, rows } of tables) {
        await client.execute(definition.replace("CREATE TABLE ", `$&${keyspace}.`));
        // Older than any later write or removal, whatever the clocks say.
        const insert = `INSERT INTO ${keyspace}.${name} JSON ? DEFAULT UNSET USING TIMESTAMP 1`;
        await Promise.all(
          rows.map((row) => client.execute(insert, [JSON.stringify(row)], { prepare: true })),
        );
      }
    },
  };
}
