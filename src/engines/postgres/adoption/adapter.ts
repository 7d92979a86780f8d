import {
  adaptersOf,
  type AdoptedRow,
  type AdoptEntry,
  type AdoptionAdapter,
  type AdoptOptions,
  LimitError,
} from "../../kit/adoption/index.js";
import { codeOf, type Diagnosis, quote, utf8Length } from "../../kit/index.js";
import { diagnose, type Run } from "../client.js";
import { checkWritable, describeTable, namesOf, type Shape } from "./catalog.js";
import { jsonValues } from "./json-text.js";
import { sampleKeys, scanRows } from "./scan.js";
import { type RowChange, writeRows } from "./write.js";

/** Where a model's documents are. Names are exact: capitals count, and none needs quotes. */
export interface PostgresAdoptOptions extends AdoptOptions {
  /** `"users"` on the connection's search path, or `"app.users"`. The engine's `schema` does not apply. */
  table: string;
  /** A column with a primary key or a unique index on it alone. */
  key: string;
  /** A json or jsonb column. */
  column: string;
}

const MAX_DOCUMENT_BYTES = 15 * 1024 * 1024;

/** Spares the server the usual keys that it could not convert. */
const KEY_FORMS = new Map([
  ["smallint", /^-?\d{1,5}$/],
  ["integer", /^-?\d{1,10}$/],
  ["bigint", /^-?\d{1,19}$/],
  ["uuid", /^[\da-f-]{32,36}$/i],
]);

export function postgresAdapters(run: Run, adopt: unknown): Map<string, AdoptionAdapter> {
  return adaptersOf("postgresEngine", adopt, ["table", "key", "column"], (entry) => adapterOf(run, entry));
}

function diagnoseAdopted(table: string, error: unknown): Diagnosis | undefined {
  const code = codeOf(error);
  const problem =
    code === "42501"
      ? `denied permission on the table ${quote(table)}. Grant SELECT and UPDATE on it, and INSERT and DELETE to create and delete documents`
      : `no longer has the table ${quote(table)} with the adopted columns. Restore it, or correct the option adopt`;
  const isOurs = code === "42501" || code === "42P01" || code === "42703";
  return isOurs ? { kind: "unavailable", message: `Postgres ${problem} (${code}).` } : diagnose(error);
}

function adapterOf(run: Run, entry: AdoptEntry): AdoptionAdapter<string, RowChange> {
  const names = namesOf(entry);
  let shape: Shape;

  /** No row has a key that the key's type cannot hold, but one such key fails the statement. */
  async function forKeys<T>(keys: readonly string[], text: string): Promise<T[]> {
    const possible = keys.filter((key) => KEY_FORMS.get(shape.keyType)?.test(key) ?? true);
    try {
      return possible.length === 0 ? [] : await run<T>({ text, values: [possible] });
    } catch (error) {
      if (!codeOf(error)?.startsWith("22")) throw error;
      if (possible.length === 1) return [];
      const half = possible.length >> 1;
      return [
        ...(await forKeys<T>(possible.slice(0, half), text)),
        ...(await forKeys<T>(possible.slice(half), text)),
      ];
    }
  }

  return {
    name: "Postgres",
    diagnose: (error) => diagnoseAdopted(names.table, error),
    adoption: { unknownFields: entry.unknownFields },
    values: jsonValues(() => shape.columnType === "jsonb"),
    async check() {
      shape = await describeTable(run, names);
    },
    checkWritable: () => checkWritable(run, names, shape),
    view: (content) => (content === "" ? null : (JSON.parse(content) as unknown)),
    parse: (content) => content.trim(),
    scan: (scan) => scanRows(run, shape, scan),
    sample: (size) => sampleKeys(run, shape, size),
    write: (changes, { givesWay }) => writeRows(run, shape, changes, givesWay),

    read: (keys) =>
      forKeys<AdoptedRow>(
        keys,
        `SELECT asked.key, found.content FROM unnest($1::text[]) AS asked(key),
          LATERAL (SELECT coalesce(t.${shape.column}::text, '') AS content FROM ${shape.table} t
            WHERE t.${shape.key} = asked.key::${shape.keyType} LIMIT 1) found`,
      ),

    async delete(keys) {
      await forKeys(
        keys,
        `DELETE FROM ${shape.table} t WHERE t.${shape.key} = ANY($1::text[]::${shape.keyType}[])`,
      );
    },

    async countValues(field, max) {
      if (shape.columnType !== "jsonb" || field.includes("\0")) return undefined;
      const groups = await run<{ value: string | null; total: string }>({
        text: `SELECT (t.${shape.column} -> $1::text)::text AS value, count(*)::text AS total
          FROM ${shape.table} t GROUP BY 1 LIMIT $2`,
        values: [field, max + 1],
      });
      if (groups.length > max) return undefined;
      return groups.map(({ value, total }) => ({
        value: JSON.parse(value ?? "null") as unknown,
        count: Number(total),
      }));
    },

    prepare({ key, before, after }) {
      const bytes = utf8Length(after);
      if (bytes > MAX_DOCUMENT_BYTES) {
        throw new LimitError(
          `The document is larger than the limit of ${MAX_DOCUMENT_BYTES} bytes. Split it, or keep large values elsewhere.`,
        );
      }
      return { write: { key, expected: before?.content ?? null, next: after }, bytes };
    },
  };
}
