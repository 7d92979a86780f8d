import type { MigrationTarget } from "./types.js";

// A workflow belongs to one database, which it knows by a random mark that is stored there. A worker acts only once
// it has found the mark. Workers keep replacing it, so a copy that is made while the workflow goes on soon lacks it.
// These shapes are in the history of running workflows: add to them, and never change what is there.

export type WorkflowKind = "backfill" | "deploy";

/** What a start that has the database adds to the workflow's input. */
export interface MarkedInput {
  database?: {
    mark: string;
    /** A worker on that database is known to run, so refusals by others never end the workflow. */
    hasWorker: boolean;
  };
}

/** A workflow's marks, as its memo has them. */
export interface WorkflowMarks {
  /** It is never removed. A database with only this one is a copy, or has been restored. */
  first: string;
  current: string;
  /** Kept for the activities that were scheduled with it. */
  previous?: string;
}

/** What a workflow adds to each activity's input. */
export interface MarkedStep {
  target?: MigrationTarget;
  database?: {
    /** Absent until the first worker has pinned the workflow to its database. */
    mark?: string;
    /** After the step, add a new mark and remove the `spent` one. */
    renewal?: { spent?: string };
  };
}

/** What an activity adds to its result. */
export interface Renewed {
  newMark?: string;
}

/** Release 0.1.0 looks for no mark. It does refuse a target with a model that it lacks, and none has this name. */
export const NEEDS_MARKS = "__stopover_0.2";

/** Whether this is how a worker of release 0.1.0 refuses the input of a workflow that has a mark. */
export function isRefusalOfMarks(message: string): boolean {
  return message.startsWith('Unknown setting "database"');
}

export const SHARED_NAME_REMEDY =
  "Give each environment its own `name` in the config, or its own Temporal namespace.";
