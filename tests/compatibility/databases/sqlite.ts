import { createSqlitePlace } from "../../engines/sqlite/place.js";
import { dumpEach, type RawPlace } from "./database.js";

export function openSqlite(): RawPlace<string[], unknown[]> {
  const { open, engine, destroy } = createSqlitePlace();
  const database = open();
  const column = (query: string, ...values: string[]) =>
    database
      .prepare(query)
      .pluck()
      .all(...values) as string[];
  return {
    engine,
    destroy,
    dump: () =>
      dumpEach(column("SELECT name FROM sqlite_schema WHERE type = 'table'"), async (name) => ({
        definition: column(
          "SELECT sql FROM sqlite_schema WHERE tbl_name = ? AND sql NOT NULL ORDER BY rowid",
          name,
        ),
        rows: database.prepare(`SELECT * FROM ${name}`).raw().all() as unknown[][],
      })),
    async restore(tables) {
      database.exec("BEGIN");
      for (const { name, definition, rows } of tables) {
        database.exec(definition.join(";"));
        for (const row of rows)
          database.prepare(`INSERT INTO ${name} VALUES (${row.map(() => "?").join()})`).run(row);
      }
      database.exec("COMMIT");
    },
  };
}
