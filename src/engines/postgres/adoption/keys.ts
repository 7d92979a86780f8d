import type { AdoptedRow } from "../../kit/adoption/index.js";
import { codeOf, ConfigError, quote } from "../../kit/index.js";
import { Parameters, type Run } from "../client.js";
import { findObstacle } from "../obstacles.js";
import type { Shape } from "./catalog.js";

/** Spares the server the usual keys that it could not convert. */
const KEY_FORMS = new Map([
  ["smallint", /^-?\d{1,5}$/],
  ["integer", /^-?\d{1,10}$/],
  ["bigint", /^-?\d{1,19}$/],
  ["uuid", /^[\da-f-]{32,36}$/i],
]);

/** No row has a key that the key's type cannot hold, but one such key fails the statement. */
async function forKeys<T>(
  run: Run,
  shape: Shape,
  keys: readonly string[],
  build: (keys: string, isOwn: string) => string,
): Promise<T[]> {
  const possible = keys.filter((key) => KEY_FORMS.get(shape.keyType)?.test(key) ?? true);
  if (possible.length === 0) return [];
  const parameters = new Parameters();
  const text = build(parameters.bind(possible, "text[]"), shape.match.condition(parameters));
  try {
    return await run<T>({ text, values: parameters.values });
  } catch (error) {
    if (!codeOf(error)?.startsWith("22")) throw error;
    if (possible.length === 1) return [];
    const half = possible.length >> 1;
    return [
      ...(await forKeys<T>(run, shape, possible.slice(0, half), build)),
      ...(await forKeys<T>(run, shape, possible.slice(half), build)),
    ];
  }
}

export async function readRows(run: Run, shape: Shape, keys: readonly string[]): Promise<AdoptedRow[]> {
  const { table, key, column, keyType, keyOperator } = shape;
  const rows = await forKeys<AdoptedRow>(
    run,
    shape,
    keys,
    (asked, isOwn) => `SELECT asked.key, found.content FROM unnest(${asked}) AS asked(key),
      LATERAL (SELECT coalesce(t.${column}::text, '') AS content FROM ${table} t
        WHERE t.${key} ${keyOperator("=")} asked.key::${keyType} AND ${isOwn} LIMIT 2) found`,
  );
  if (new Set(rows.map((row) => row.key)).size === rows.length) return rows;
  throw new ConfigError(
    `Several rows of the Postgres table ${quote(shape.name)} have the key that was asked for, as a child by inheritance or an index under another collation allows. Give each row a key of its own.`,
  );
}

/** For each of `keys` that a row has, whether that row is the model's. */
export async function findHolders(
  run: Run,
  shape: Shape,
  keys: readonly string[],
): Promise<Map<string, boolean>> {
  const { table, key, keyType, keyOperator } = shape;
  const rows = await forKeys<{ key: string; isOwn: string }>(
    run,
    shape,
    keys,
    (asked, isOwn) => `SELECT asked.key, found.* FROM unnest(${asked}) AS asked(key),
      LATERAL (SELECT ((${isOwn}) IS TRUE)::text AS "isOwn" FROM ${table} t
        WHERE t.${key} ${keyOperator("=")} asked.key::${keyType} ORDER BY 1 DESC LIMIT 1) found`,
  );
  return new Map(rows.map((row) => [row.key, row.isOwn === "true"]));
}

export async function deleteRows(run: Run, shape: Shape, keys: readonly string[]): Promise<void> {
  const { table, key, keyType, keyOperator } = shape;
  // RETURNING would tell what is left, but Postgres does not allow it beside most rules.
  const remove = async (some: readonly string[]): Promise<string[]> => {
    await forKeys(
      run,
      shape,
      some,
      (asked, isOwn) =>
        `DELETE FROM ${table} t WHERE t.${key} ${keyOperator("=")} ANY(${asked}::${keyType}[]) AND ${isOwn}`,
    );
    const holders = await findHolders(run, shape, some);
    return some.filter((each) => holders.get(each));
  };
  const left = await remove(keys);
  const obstacle = left.length > 0 && (await findObstacle(run, table, "DELETE"));
  // Someone may have created the row again meanwhile.
  if (!obstacle || (await remove(left)).length === 0) return;
  throw new ConfigError(
    `In the Postgres table ${quote(shape.name)}, ${obstacle.cause} kept a row from being deleted. ${obstacle.remedy}`,
  );
}
