import { type MigrationFile, readLoosely } from "../files/file.js";
import { dbmate } from "./dbmate.js";
import { drizzle } from "./drizzle.js";
import { flyway } from "./flyway.js";
import { golangMigrate } from "./golang-migrate.js";
import { goose } from "./goose.js";
import { knex } from "./knex.js";
import type { Layout } from "./layout.js";
import { migrateMongo } from "./migrate-mongo.js";
import { prisma } from "./prisma.js";

/** The first whose telltale is in the folder counts. */
export const LAYOUTS: readonly Layout[] = [
  drizzle,
  prisma,
  flyway,
  golangMigrate,
  dbmate,
  goose,
  knex,
  migrateMongo,
];

/** `candidates` are those of the `paths` that have an extension to run. */
export function layoutOf(paths: readonly string[], candidates: readonly string[]): Layout | undefined {
  const own = candidates.filter((path) => !path.includes("/"));
  // Old Flyway files that are kept in a subfolder must not start to run beside the folder's own.
  const isArchive =
    own.length > 0 && !own.some((path) => flyway.telltale?.test(path) || flyway.place?.(path)?.role);
  return LAYOUTS.find(
    (layout) => !(layout === flyway && isArchive) && paths.some((path) => layout.telltale?.test(path)),
  );
}

/** For a folder whose names do not tell. */
export function layoutSignedIn(file: MigrationFile | undefined): Layout | undefined {
  const text = file ? readLoosely(file) : "";
  return LAYOUTS.find(({ signature }) => signature?.test(text));
}
