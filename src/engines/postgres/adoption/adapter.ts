import {
  adaptersOf,
  type AdoptEntry,
  type AdoptionAdapter,
  type AdoptOptions,
  LimitError,
} from "../../kit/adoption/index.js";
import { codeOf, type Diagnosis, quote, utf8Length } from "../../kit/index.js";
import { diagnose, Parameters, type Run } from "../client.js";
import { checkVersions } from "../server.js";
import { checkComplete, checkWritable, describeTable, namesOf, type Shape } from "./catalog.js";
import { jsonValues } from "./json-text.js";
import { deleteRows, readRows } from "./keys.js";
import { sampleKeys, scanRows } from "./scan.js";
import { writeRows } from "./write.js";
import type { RowChange } from "./write-statements.js";

/** Where a model's documents are. Names are exact: capitals count, and none needs quotes. */
export interface PostgresAdoptOptions extends AdoptOptions {
  /** `"users"` on the connection's search path, or `"app.users"`. The engine's `schema` does not apply. */
  table: string;
  /** A column with a primary key or a unique index on it alone. */
  key: string;
  /** A json or jsonb column. */
  column: string;
  /**
   * For a table with several kinds of row: only those with these values are the model's, as in `{ kind: "click" }`.
   * A name means the table's column if there is one, and otherwise a top-level field of the document.
   */
  match?: Record<string, string | number | boolean>;
}

const MAX_DOCUMENT_BYTES = 15 * 1024 * 1024;

export function postgresAdapters(run: Run, adopt: unknown): Map<string, AdoptionAdapter> {
  return adaptersOf("postgresEngine", adopt, ["table", "key", "column", "match"], (entry) =>
    adapterOf(run, entry),
  );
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
  /** The same, for what may be asked before the first check. */
  let known: Shape | undefined;

  return {
    name: "Postgres",
    diagnose: (error) => diagnoseAdopted(names.table, error),
    adoption: {
      unknownFields: entry.unknownFields,
      takenFields: Object.fromEntries(
        names.match.map(({ name }) => [name, "the option match tells the model's rows by it"]),
      ),
    },
    values: jsonValues(() => shape.columnType === "jsonb"),
    async check() {
      if (!known) await checkVersions(run);
      shape = known = await describeTable(run, names, known);
    },
    checkComplete: () => checkComplete(run, names, shape),
    fixedFields: () => known?.match.fields.map(({ name }) => name) ?? [],
    maintains: (name) => shape.upkeep.some(({ column }) => column.name === name),
    checkWritable: () => checkWritable(run, names, shape),
    view: (content) => (content === "" ? null : (JSON.parse(content) as unknown)),
    parse: (content) => content.trim(),
    scan: (scan) => scanRows(run, shape, scan),
    sample: (size) => sampleKeys(run, shape, size),
    write: (changes, { givesWay }) => writeRows(run, shape, changes, givesWay),
    read: (keys) => readRows(run, shape, keys),
    delete: (keys) => deleteRows(run, shape, keys),

    async countValues(field, max) {
      if (shape.columnType !== "jsonb" || field.includes("\0")) return undefined;
      const parameters = new Parameters();
      const groups = await run<{ value: string | null; total: string }>({
        text: `SELECT (t.${shape.column} -> ${parameters.bind(field, "text")})::text AS value, count(*)::text AS total
          FROM ${shape.table} t WHERE ${shape.match.condition(parameters)}
          GROUP BY 1 LIMIT ${parameters.bind(max + 1, "bigint")}`,
        values: parameters.values,
      });
      if (groups.length > max) return undefined;
      return groups.map(({ value, total }) => ({
        value: JSON.parse(value ?? "null") as unknown,
        count: Number(total),
      }));
    },

    prepare({ key, before, after, versionField }) {
      const next = before ? after : shape.match.complete(after);
      const bytes = utf8Length(next);
      if (bytes > MAX_DOCUMENT_BYTES) {
        throw new LimitError(
          `The document is larger than the limit of ${MAX_DOCUMENT_BYTES} bytes. Split it, or keep large values elsewhere.`,
        );
      }
      return { write: { key, expected: before?.content ?? null, next, versionField }, bytes };
    },
  };
}
