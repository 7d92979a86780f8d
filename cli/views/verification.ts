import type { MigrationVerification } from "../../src/backfill/verification.js";
import { plain } from "../text.js";
import { count, table } from "./format.js";

export function verificationTable({ models }: MigrationVerification): string {
  const rows = Object.entries(models).map(
    ([name, { target, total, outdated, ahead, unreadable, versions }]) => {
      const stored = Object.entries(versions).map(([version, documents]) => {
        const label = /^\d/.test(version) ? `v${version}` : version;
        return `${plain(label.slice(0, 40))}: ${count(documents)}`;
      });
      return [plain(name), `v${target}`, total, outdated, ahead, unreadable, stored.join("  ")];
    },
  );
  return table(["Model", "Target", "Total", "Outdated", "Ahead", "Unreadable", "By version"], rows);
}
