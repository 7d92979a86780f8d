import { isSql } from "../files/extensions.js";
import type { Layout } from "./layout.js";
import { byVersion, has, isTrue, sortedBy } from "./rows.js";

export const goose: Layout = {
  tool: "goose",
  title: "goose",
  signature: /^\s*--\s*\+goose\s+up\b/im,
  template: (extension) => (isSql(extension) ? "-- +goose Up\n\n\n-- +goose Down\n\n" : undefined),
  ledger: {
    table: "goose_db_version",
    owns: has("version_id", "is_applied"),
    entries(rows, files) {
      const withVersion = byVersion(files.filter(({ extension }) => isSql(extension)));
      const applied = new Set<string>();
      // Older releases note a revert in a further row. Version 0 marks the start.
      for (const { version_id: version, is_applied: isApplied } of sortedBy("id", rows)) {
        applied.delete(version ?? "");
        if (version && version !== "0" && isTrue(isApplied)) applied.add(version);
      }
      return Array.from(applied, (version) => ({ label: `version ${version}`, file: withVersion(version) }));
    },
  },
};
