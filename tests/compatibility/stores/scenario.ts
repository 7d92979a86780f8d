import type { RawPlace, Table } from "../databases/database.js";

/** What a version left in a database, and what that version itself then reported of it. */
export interface StoreRecording<Facts = unknown> {
  facts: Facts;
  tables: Table[];
}

/**
 * `check` runs against the recordings of every released version. So what a scenario writes and expects stays as it
 * is, and something new to cover is a new scenario.
 */
export interface Scenario<Facts = unknown> {
  record(place: RawPlace): Promise<StoreRecording<Facts>>;
  check(place: RawPlace, facts: Facts): Promise<void>;
}
