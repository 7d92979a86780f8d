import type { Run } from "./client.js";

/** What a statement on this connection meets under a table's name. */
export interface Description {
  isView: boolean;
  isTemporary: boolean;
  /** `false` also where the SQL mode hides the storage engine. */
  isInnoDb: boolean;
  /** Each with its type. */
  columns: string[];
  primaryKey: string | undefined;
}

/** From SHOW CREATE TABLE: the catalogue leaves out temporary tables, and sql_select_limit cuts SHOW COLUMNS short. */
export async function describeTable(run: Run, table: string): Promise<Description> {
  const [name = "", definition = ""] = (await run(`SHOW CREATE TABLE ${table}`))[0] ?? [];
  // How names are quoted depends on the session, and the table's own may span lines.
  const lines = definition.replace(/[`"]/g, "").split("\n").slice(name.split("\n").length);
  const indented = lines.filter((line) => line.startsWith("  "));
  const primaryKey = indented.find((line) => line.startsWith("  PRIMARY KEY "));
  return {
    isView: !/^CREATE (TEMPORARY )?TABLE /.test(definition),
    isTemporary: definition.startsWith("CREATE TEMPORARY "),
    isInnoDb: lines.some((line) => line.startsWith(") ENGINE=InnoDB")),
    columns: indented
      .filter((line) => !/^ {2}(\w+ )?(KEY|CONSTRAINT|PERIOD) /.test(line))
      // Only MariaDB shows an integer's display width.
      .map((line) => line.trim().split(/,? /, 2).join(" ").replace("int(11)", "int")),
    primaryKey: primaryKey?.replace(/^.*?\(|\)[^)]*$/g, "").replaceAll(",", ", "),
  };
}
