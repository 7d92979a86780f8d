import { ConfigError, InvalidArgumentError } from "../errors.js";
import { describeValue, excerpt } from "../support/text.js";
import { checksumOf } from "./files/file.js";
import { isSettled, type Ledger, nextSequence } from "./ledger/ledger.js";
import { named } from "./plan.js";
import { interruptedProblem, refuse } from "./refusals.js";
import { isInFlight, type Migration, placeOf } from "./survey.js";

// Changes to the ledger that run no file.

/** `accept` takes an applied file as it is now, edited or removed. The others set its state. */
export type Resolution = "accept" | "applied" | "pending";

function required(ledger: Ledger | undefined): Ledger {
  if (ledger) return ledger;
  throw new ConfigError(
    "A custom strategy keeps its own record, which only it can change. Edit that record, or use a built-in strategy.",
  );
}

export async function resolve(
  migrations: Migration[],
  given: Ledger | undefined,
  typed: string,
  resolution: Resolution,
): Promise<string> {
  if (!["accept", "applied", "pending"].includes(resolution)) {
    throw new InvalidArgumentError(
      `A resolution is "accept", "applied" or "pending", not ${describeValue(resolution)}.`,
    );
  }
  const ledger = required(given);
  const { name, file, entry, state } = named(migrations, typed);
  const checksum = file ? checksumOf(file) : "";
  if (resolution === "accept") {
    if (state !== "applied") {
      throw new InvalidArgumentError(
        `${excerpt(name)} is not applied, so there is no change to accept. Use --applied or --pending.`,
      );
    }
    await ledger.change(entry, { name, state, checksum });
  } else if (resolution !== state || !isSettled(entry)) {
    const sequence = entry && state !== "pending" ? entry.sequence : nextSequence(await ledger.entries());
    await ledger.change(entry, { name, state: resolution, checksum, sequence });
  }
  return name;
}

export async function baseline(
  migrations: Migration[],
  given: Ledger | undefined,
  typed: string,
  dryRun: boolean,
): Promise<string[]> {
  const ledger = required(given);
  const last = placeOf(named(migrations, typed));
  const covered = migrations.filter((migration) => placeOf(migration) <= last);
  refuse(covered.filter(isInFlight).map(({ name }) => interruptedProblem(name)));
  const changes = covered.flatMap(({ name, file, entry, state }) =>
    file && state === "pending" ? [{ name, entry, checksum: checksumOf(file) }] : [],
  );
  let sequence = nextSequence(await ledger.entries());
  for (const { name, entry, checksum } of dryRun ? [] : changes) {
    await ledger.change(entry, { name, state: "applied", checksum, sequence: sequence++ });
  }
  return changes.map(({ name }) => name);
}
