import { compareNames, plainVersion, versionOf } from "../files/names.js";
import type { Layout } from "./layout.js";
import { downBeside, has, isTrue } from "./rows.js";

export const golangMigrate: Layout = {
  tool: "golang-migrate",
  title: "golang-migrate",
  telltale: /^\d+_[^/]*\.up\.\w+$/i,
  infersTransaction: true,
  downPath: downBeside,
  ledger: {
    table: "schema_migrations",
    owns: has("version", "dirty"),
    // Its one row has the last version. That is -1 if reverting the first one failed.
    entries([{ version, dirty } = {}], all) {
      const last = plainVersion(version ?? "");
      const files = all.filter(({ name }) => /^\d+_.*\.up$/i.test(name));
      if (!version || version.startsWith("-"))
        return isTrue(dirty) ? [{ label: "the first version", file: files[0], isFailed: true }] : [];
      const numbered = files.map((file) => ({
        file,
        order: compareNames(versionOf(file.name).number ?? "", last),
      }));
      return [
        ...numbered.filter(({ order }) => order < 0).map(({ file }) => ({ label: file.name, file })),
        {
          label: `version ${version}`,
          file: numbered.find(({ order }) => order === 0)?.file,
          isFailed: isTrue(dirty),
        },
      ];
    },
  },
};
