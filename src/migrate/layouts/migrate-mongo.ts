import { foreignScriptTemplate } from "../files/templates.js";
import type { Layout } from "./layout.js";
import { byName, has, sortedBy } from "./rows.js";

export const migrateMongo: Layout = {
  tool: "migrate-mongo",
  title: "migrate-mongo",
  signature: /\bup\b[^\n({]{0,30}\(\s*db\b/,
  ignores: /^sample-migration\.[cm]?[jt]s$/,
  sortsAsText: true,
  template: (extension, isModule) =>
    foreignScriptTemplate(extension, isModule, "mongodb", { db: "Db", client: "MongoClient" }),
  ledger: {
    table: "changelog",
    owns: has("fileName", "appliedAt"),
    entries(rows, files) {
      const withName = byName(files);
      // With useFileHash, a file has a row for each time that it ran.
      const names = new Set(sortedBy("appliedAt", rows).map(({ fileName }) => fileName ?? ""));
      return Array.from(names, (name) => ({ label: name, file: withName(name) }));
    },
  },
};
