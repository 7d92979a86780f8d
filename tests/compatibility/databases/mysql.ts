import { CONNECTION, createMySqlPlace, rowsOf } from "../../engines/mysql/place.js";
import { type Bytes, dumpEach, type RawPlace, toBuffer, toBytes } from "./database.js";

type Cell = Bytes | string | number | null;

export async function openMySql(address = CONNECTION): Promise<RawPlace<string, Cell[]>> {
  const { pool, database, engine, destroy } = createMySqlPlace(undefined, address);
  await pool.query(`CREATE DATABASE ${database}`);
  const select = async (sql: string) => (await rowsOf(pool, sql)) as (string | Buffer)[][];
  return {
    engine,
    destroy,
    dump: async () =>
      dumpEach((await select(`SHOW TABLES FROM ${database}`)).flat().map(String), async (name) => ({
        definition: String((await select(`SHOW CREATE TABLE ${database}.${name}`))[0]![1]),
        rows: (await select(`SELECT * FROM ${database}.${name}`)).map((row) =>
          row.map((cell) => (Buffer.isBuffer(cell) ? toBytes(cell) : cell)),
        ),
      })),
    async restore(tables) {
      for (const { name, definition, rows } of tables) {
        await pool.query(definition.replace("CREATE TABLE ", `$&${database}.`));
        const values = rows.map((row) =>
          row.map((cell) => (cell && typeof cell === "object" ? toBuffer(cell) : cell)),
        );
        if (values.length > 0) await pool.query(`INSERT INTO ${database}.${name} VALUES ?`, [values]);
      }
    },
  };
}
