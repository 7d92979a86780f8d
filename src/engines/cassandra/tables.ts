import {
  backOff,
  ConfigError,
  foreignDataError,
  quote,
  shortHash,
  StorageFormatError,
} from "../kit/index.js";
import { type Cql, isMissingTable } from "./client.js";

/** Where the engine keeps its data. Names are case-sensitive. */
export interface CassandraTableOptions {
  /** A keyspace that exists. */
  keyspace: string;
  /** `stopover_documents` by default. Three more tables are named after it. */
  documentsTable?: string;
  /** Holds locks, checkpoints and run history; `stopover_metadata` by default. */
  metadataTable?: string;
}

type Role = "documents" | "metadata" | "entries" | "claims" | "stamps";

const OUR_COMMENT = /^Stopover: (\w+), (\w+)$/;
const MAX_NAME_LENGTH = 48;
const AGREEMENT_WAIT_MS = 5000;
const READINESS_WAIT_MS = 30_000;

const ROWS = `(collection text, key text, version text, write_token text, stamp text, index_entries text,
  pointer_ids text, body text, body_token text, PRIMARY KEY ((collection, key))) WITH`;

const DEFINITIONS: Record<Role, string> = {
  documents: ROWS,
  metadata: ROWS,
  // A removed entry that comes back is harmless, so its tombstone needs no grace. The server leaves tombstones
  // past their grace out of its limit for one read, and compaction may drop them at once.
  entries: `(collection text, ordering text, shard int, value text, key text, id text, base text,
    PRIMARY KEY ((collection, ordering, shard), value, key, id))
    WITH gc_grace_seconds = 0 AND compaction = {'class': 'LeveledCompactionStrategy'} AND`,
  claims: `(collection text, name text, value text, key text, id text, base text,
    PRIMARY KEY ((collection, name, value))) WITH`,
  stamps: "(collection text, stamp text, state text, PRIMARY KEY (collection, stamp)) WITH",
};

/** A cheap read of each table, which finds nothing. */
const NOWHERE: Record<Role, string> = {
  documents: "collection = '' AND key = ''",
  metadata: "collection = '' AND key = ''",
  entries: "collection = '' AND ordering = '' AND shard = 0",
  claims: "collection = '' AND name = '' AND value = ''",
  stamps: "collection = '-' AND stamp = ''",
};

const ROLES = Object.keys(DEFINITIONS) as Role[];

function checkName(option: string, name: unknown, maxLength = MAX_NAME_LENGTH): string {
  if (typeof name === "string" && /^\w+$/.test(name) && name.length <= maxLength) return name;
  throw new ConfigError(
    `The ${option} of cassandraEngine must be a name of 1 to ${maxLength} ASCII letters, digits or underscores.`,
  );
}

/** The engine's five tables: their names, and their creation. */
export class Tables {
  readonly #keyspace: string;
  readonly #names: Record<Role, string>;
  /** Marks a table as ours, and as one of this set: the five are valid only together. */
  readonly #comment: string;

  constructor(options: CassandraTableOptions) {
    const { keyspace, documentsTable = "stopover_documents", metadataTable = "stopover_metadata" } = options;
    this.#keyspace = checkName("keyspace", keyspace);
    const documents = checkName("documentsTable", documentsTable, MAX_NAME_LENGTH - "_entries".length);
    const metadata = checkName("metadataTable", metadataTable);
    this.#names = {
      documents,
      metadata,
      entries: `${documents}_entries`,
      claims: `${documents}_claims`,
      stamps: `${documents}_stamps`,
    };
    if (new Set(Object.values(this.#names)).size < ROLES.length) {
      throw new ConfigError(
        `cassandraEngine already uses the table ${quote(metadata)}. Choose another metadataTable.`,
      );
    }
    this.#comment = `Stopover: ${documents}, ${metadata}`;
  }

  /** The table's name as a statement needs it. */
  of(role: Role): string {
    return `"${this.#keyspace}"."${this.#names[role]}"`;
  }

  /** The names of the keyspace's tables that are no engine's. */
  async listOthers(cql: Cql): Promise<string[]> {
    const query = "SELECT table_name, comment FROM system_schema.tables WHERE keyspace_name = ?";
    const found = await cql.select<{ table_name: string; comment: string }>(query, [this.#keyspace]);
    return found.filter(({ comment }) => !OUR_COMMENT.test(comment)).map((table) => table.table_name);
  }

  async create(cql: Cql): Promise<void> {
    const missing = await this.#findMissing(cql);
    if (missing.length > 0) {
      await this.#assertKeyspace(cql);
      await this.#assertUnused(cql, missing);
      for (const role of missing) {
        await cql.run(
          `CREATE TABLE IF NOT EXISTS ${this.of(role)} ${DEFINITIONS[role]}
           comment = '${this.#comment}' AND ID = '${this.#idOf(role)}'`,
        );
      }
      // Someone else may have taken a name meanwhile.
      await this.#findMissing(cql);
    }
    // Tables that another process has just made may not be on every node. During an upgrade nodes never agree.
    const deadline = Date.now() + AGREEMENT_WAIT_MS;
    while (!(await cql.isSchemaAgreed()) && Date.now() < deadline) await backOff(1, 200, 400);
    await Promise.all(ROLES.map((role) => this.#readOnceReady(cql, role, `WHERE ${NOWHERE[role]}`)));
  }

  /** A node lists a new table a moment before it serves it. */
  async #readOnceReady(cql: Cql, role: Role, clause: string): Promise<unknown[]> {
    const deadline = Date.now() + READINESS_WAIT_MS;
    for (let attempts = 1; ; attempts++) {
      try {
        return await cql.run(`SELECT collection FROM ${this.of(role)} ${clause}`);
      } catch (error) {
        if (!isMissingTable(error) || Date.now() > deadline) throw error;
        await backOff(attempts, 20, 500);
      }
    }
  }

  /** Two nodes that create one table at once would each give it a random id, and then disagree. */
  #idOf(role: Role): string {
    const hex = [1, 2, 3].map((part) => shortHash(`${part} ${this.of(role)}`)).join("");
    return hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
  }

  async #findMissing(cql: Cql): Promise<Role[]> {
    const found = await cql.select<{ table_name: string; comment: string }>(
      "SELECT table_name, comment FROM system_schema.tables WHERE keyspace_name = ? AND table_name IN ?",
      [this.#keyspace, Object.values(this.#names)],
    );
    const other = found.find(({ comment }) => comment !== this.#comment);
    if (!other) return ROLES.filter((role) => !found.some((table) => table.table_name === this.#names[role]));
    const place = `The Cassandra table ${this.#keyspace}.${other.table_name}`;
    const [, documents, metadata] = OUR_COMMENT.exec(other.comment) ?? [];
    if (!documents) throw foreignDataError(place, "Set documentsTable and metadataTable to other names");
    throw new ConfigError(
      `${place} belongs to an engine with documentsTable "${documents}" and metadataTable "${metadata}". Use both of these names, or neither.`,
    );
  }

  /** An empty table in place of a dropped one would hide documents from queries, or free unique values. */
  async #assertUnused(cql: Cql, missing: Role[]): Promise<void> {
    const witness = (["metadata", "documents"] as const).find((role) => !missing.includes(role));
    if (!witness || (await this.#readOnceReady(cql, witness, "LIMIT 1")).length === 0) return;
    // Another process may have finished the set-up meanwhile.
    const [lost] = await this.#findMissing(cql);
    if (!lost) return;
    throw new StorageFormatError(
      `The Cassandra table ${this.#keyspace}.${this.#names[lost]} is missing, though Stopover's other tables hold data. Restore it, or drop them too to begin empty. Nothing was changed.`,
    );
  }

  async #assertKeyspace(cql: Cql): Promise<void> {
    const query = "SELECT keyspace_name FROM system_schema.keyspaces WHERE keyspace_name = ?";
    if ((await cql.select(query, [this.#keyspace])).length > 0) return;
    throw new ConfigError(
      `Cassandra has no keyspace ${quote(this.#keyspace)} (the name is case-sensitive). Run CREATE KEYSPACE with the replication that you want.`,
    );
  }
}
