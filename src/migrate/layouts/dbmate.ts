import { isSql } from "../files/extensions.js";
import type { Layout } from "./layout.js";
import { sortedBy } from "./rows.js";

/** Its files are Stopover's own kind of `.sql` file. */
export const dbmate: Layout = {
  tool: "dbmate",
  title: "dbmate",
  ledger: {
    table: "schema_migrations",
    owns: (row) => "version" in row && !("dirty" in row),
    entries(rows, files) {
      // The version is the digits that a name starts with, as text.
      const known = new Map(
        files.filter(({ extension }) => isSql(extension)).map((file) => [/^\d+/.exec(file.name)?.[0], file]),
      );
      return sortedBy("version", rows).map(({ version }) => ({
        label: `version ${version}`,
        file: known.get(version ?? ""),
      }));
    },
  },
};
