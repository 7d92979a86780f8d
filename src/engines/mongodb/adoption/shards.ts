import { formatPath, UnstorableValueError } from "../../kit/adoption/index.js";
import { ask, type MongoDatabase } from "../client.js";
import { ifAnswered } from "../deployment.js";
import type { Bson } from "./client-bson.js";
import { fieldsOf, serialize } from "./exact-bson.js";
import { isDocument, isPathSafe } from "./statements.js";

/** The paths that decide a document's shard, apart from its _id. */
export interface ShardKey {
  paths: readonly string[];
  /** Otherwise they are the paths of all indexes, among which the shard key's are. */
  isExact: boolean;
}

export const NO_SHARD_KEY: ShardKey = { paths: [], isExact: true };

export const SHARD_KEY_PROBLEM =
  "it would change the shard key, and the application's own writes could miss a document that moves. Leave the shard key as it is, and change it in a transaction of your own";

function mergeKeyIn(plan: unknown): string | string[] | undefined {
  if (typeof plan !== "object" || plan === null) return undefined;
  const { $merge } = plan as { $merge?: { on?: string | string[] } };
  return $merge?.on ?? Object.values(plan).map(mergeKeyIn).find(Boolean);
}

/**
 * The config database has the shard key, but an application's user may not read that. By default $merge matches on
 * _id and the shard key, and its plan says so to any user who may write. Explaining it writes nothing.
 */
export async function findShardKey(
  database: MongoDatabase,
  name: string,
  indexedPaths: readonly string[],
): Promise<ShardKey> {
  const pipeline = [{ $match: { _id: { $in: [] } } }, { $merge: { into: name } }];
  const command = { explain: { aggregate: name, pipeline, cursor: {} }, verbosity: "queryPlanner" };
  const on = mergeKeyIn(await ifAnswered(ask(database, command)));
  const paths = [...new Set([on ?? indexedPaths].flat())].filter(
    (path) => !/^_id(\.|$)/.test(path) && path.split(".").every(isPathSafe),
  );
  return { paths: paths.sort(), isExact: on !== undefined };
}

/** Each path's value, `null` for a missing one. A path that meets an array is no part of a shard key. */
export function shardValuesOf({ paths }: ShardKey, topField: (name: string) => unknown): [string, unknown][] {
  return paths.flatMap((path): [string, unknown][] => {
    const [first = "", ...rest] = path.split(".");
    let value = topField(first);
    for (const name of rest) {
      if (Array.isArray(value)) break;
      value = isDocument(value) ? fieldIn(value)(name) : undefined;
    }
    return Array.isArray(value) ? [] : [[path, value ?? null]];
  });
}

/** Looks up the fields of a document in its typed form. */
export function fieldIn(doc: unknown): (name: string) => unknown {
  return (name) => fieldsOf(doc).find(([other]) => other === name)?.[1];
}

/** Conditions that send a write to the one shard that has the document. */
export function shardConditions(values: readonly [string, unknown][]): [string, object][] {
  return values.map(([path, value]) => [path, { $eq: value }]);
}

/** The server would refuse it too, but a preview does not ask the server. */
export function checkShardKeyStays(bson: Bson, key: ShardKey, before: object, after: object): void {
  if (!key.isExact || key.paths.length === 0) return;
  const becomes = new Map(shardValuesOf(key, fieldIn(after)));
  for (const [path, was] of shardValuesOf(key, fieldIn(before))) {
    if (becomes.has(path) && serialize(bson, { v: was }).equals(serialize(bson, { v: becomes.get(path) })))
      continue;
    throw new UnstorableValueError(formatPath(path.split(".")), `${SHARD_KEY_PROBLEM}.`);
  }
}
