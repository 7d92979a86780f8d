import type { RangeVar } from "libpg-query";

/** What a heavy lock keeps waiting. */
export type Blocked = "writes" | "reads and writes";

/** A CHECK or NOT NULL constraint that these files add. */
export interface Check {
  name: string;
  notNullColumns: string[];
  isValid: boolean;
}

/** A table, an index or a materialized view. */
export interface Relation {
  /** These files create it, so nobody is waiting for it. */
  isNew: boolean;
  /** These files removed what had this name, so IF NOT EXISTS does create it. */
  isGone: boolean;
  checks: Check[];
}

const DEFAULT_SCHEMA = "public";
const TEMPORARY = "pg_temp";

/** What the statements so far tell of the database, and of the session that runs them. */
export class KnownSchema {
  /** Whether each function that these files create is volatile, by `keyOf`. */
  readonly functions = new Map<string, boolean>();
  /** The domains that these files give a constraint, by `keyOf`. */
  readonly checkedDomains = new Set<string>();
  /** Those that these files create, until a table that is in use gets a column of one. */
  readonly unusedDomains = new Set<string>();
  readonly newSchemas = new Set<string>();
  #schema = DEFAULT_SCHEMA;
  #isInTransaction = false;
  readonly #relations = new Map<string, Relation>();
  readonly #locks = new Map<Relation, Blocked>();

  /** Each file has a session of its own. */
  beginFile(isTransaction: boolean): void {
    this.endTransaction();
    this.#isInTransaction = isTransaction;
    this.useSchema(undefined);
    for (const key of this.#relations.keys())
      if (key.startsWith(`${TEMPORARY}\0`)) this.#relations.delete(key);
  }

  beginTransaction(): void {
    this.#isInTransaction = true;
  }

  endTransaction(): void {
    this.#isInTransaction = false;
    this.#locks.clear();
  }

  endStatement(): void {
    if (!this.#isInTransaction) this.#locks.clear();
  }

  /** The first of the search path. */
  useSchema(schema: string | undefined): void {
    this.#schema = schema ?? DEFAULT_SCHEMA;
  }

  keyOf({ schemaname, relname = "" }: RangeVar = {}): string {
    return `${schemaname ?? this.#schema}\0${relname}`;
  }

  relation(name: RangeVar = {}): Relation {
    const key = this.keyOf(this.#resolved(name));
    const relation = this.#relations.get(key) ?? { isNew: false, isGone: false, checks: [] };
    this.#relations.set(key, relation);
    return relation;
  }

  /** IF NOT EXISTS may find a table that is in use. */
  create(name: RangeVar = {}, ifNotExists = false): void {
    const schemaname = name.relpersistence === "t" ? TEMPORARY : (name.schemaname ?? this.#schema);
    const relation = this.relation({ ...name, schemaname });
    if (ifNotExists && !relation.isGone && schemaname !== TEMPORARY && !this.newSchemas.has(schemaname))
      return;
    Object.assign(relation, { isNew: true, isGone: false });
  }

  drop(name: RangeVar): void {
    this.#relations.set(this.keyOf(this.#resolved(name)), { isNew: false, isGone: true, checks: [] });
  }

  move(from: RangeVar = {}, change: RangeVar): void {
    const [relation, to] = [this.relation(from), { ...this.#resolved(from), ...change }];
    this.drop(from);
    this.#relations.set(this.keyOf(to), relation);
  }

  /** Notes a lock, which lasts until the transaction ends. */
  lock(name: RangeVar | undefined, blocked: Blocked): void {
    const relation = this.relation(name);
    if (!relation.isNew && this.#locks.get(relation) !== "reads and writes")
      this.#locks.set(relation, blocked);
  }

  blockedOn(name: RangeVar | undefined): Blocked | undefined {
    return this.#locks.get(this.relation(name));
  }

  get holdsLocks(): boolean {
    return this.#locks.size > 0;
  }

  /** A temporary table hides any other of its name. */
  #resolved(name: RangeVar): RangeVar {
    const temporary = { ...name, schemaname: TEMPORARY };
    const isHidden = name.schemaname === undefined && this.#relations.get(this.keyOf(temporary))?.isNew;
    return isHidden ? temporary : name;
  }
}
