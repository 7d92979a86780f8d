import { foreignScriptTemplate } from "../files/templates.js";
import type { Layout } from "./layout.js";
import { byName, has, sortedBy } from "./rows.js";

export const knex: Layout = {
  tool: "knex",
  title: "knex",
  signature: /\bup\b[^\n]{0,40}\bknex\b/,
  sortsAsText: true,
  template: (extension, isModule) => foreignScriptTemplate(extension, isModule, "knex", { knex: "Knex" }),
  ledger: {
    table: "knex_migrations",
    owns: has("name", "batch"),
    entries(rows, files) {
      const withName = byName(files);
      return sortedBy("id", rows).map(({ name }) => ({ label: name ?? "", file: withName(name ?? "") }));
    },
  },
};
