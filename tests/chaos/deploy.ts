import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { DeployResult } from "../../client/index.js";
import type { Problem } from "./check-journal.js";
import { LATEST } from "./orders.js";

export const FILES = Array.from({ length: 12 }, (_, place) => `${101 + place}_file`);
/** The deploy has to run the backfill before this one. */
const NEEDS_BACKFILL = "107_file";

/** Idempotent migration files that take a moment, and tell the fleet when they start and finish. */
export function writeMigrationFiles(folder: string) {
  mkdirSync(folder);
  for (const name of FILES) {
    writeFileSync(
      join(folder, `${name}.mjs`),
      `export const idempotent = true;
      ${name === NEEDS_BACKFILL ? `export const requires = { order: ${LATEST} };` : ""}
      const tell = (key) => new Promise((sent) => process.send({ event: "file", key }, sent));
      export async function up() {
        await tell("${name} started");
        await new Promise((resolve) => setTimeout(resolve, 300));
        await tell("${name} finished");
      }`,
    );
  }
  return folder;
}

/** A file that was cut off runs again, but none starts before the last has finished, or after the next has begun. */
export function checkDeploy(
  { status, applied }: Pick<DeployResult, "status" | "applied">,
  events: readonly string[],
): Problem[] {
  const isLastOfFile = (event: string, place: number) =>
    event.split(" ")[0] !== events[place + 1]?.split(" ")[0];
  const endings = events.filter(isLastOfFile);
  const isSound =
    status === "completed" &&
    applied.join() === FILES.join() &&
    endings.join() === FILES.map((name) => `${name} finished`).join();
  return isSound ? [] : [{ kind: "deploy", detail: JSON.stringify({ status, applied, events }) }];
}
