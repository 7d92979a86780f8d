import type { Layout } from "./layout.js";
import { byName, downBeside, has, hasSha256, inOwnFolder, sortedBy } from "./rows.js";

export const prisma: Layout = {
  tool: "prisma",
  title: "Prisma",
  telltale: /^migration_lock\.toml$|^\d[^/]*\/migration\.sql$/i,
  place: inOwnFolder,
  sortsAsText: true,
  infersTransaction: true,
  downPath: downBeside,
  ledger: {
    table: "_prisma_migrations",
    owns: has("migration_name", "finished_at", "rolled_back_at"),
    entries(rows, files) {
      const withName = byName(files);
      return sortedBy("started_at", rows)
        .filter((row) => !row.rolled_back_at)
        .map(({ migration_name: name, checksum, finished_at: finishedAt }) => {
          const file = withName(name ?? "");
          return {
            label: name ?? "",
            file,
            isFailed: !finishedAt,
            isEdited: file && !hasSha256(file, checksum),
          };
        });
    },
  },
};
