/** How one database's SQL is read. The patterns are matched against a statement's `words`. */
export interface Dialect {
  name: "Postgres" | "MySQL" | "SQLite";
  /** Each opening quote, with the character that closes it. */
  quotes: Partial<Record<string, string>>;
  /** Ends at the word that opens a body, whose statements have semicolons of their own. */
  opensBody: RegExp;
  /** The statements that may have such a body. */
  routine: RegExp;
  /** What fails inside a transaction, has no effect there, or commits it. */
  needsNoTransaction: RegExp;
  /** Whether a file with such a statement runs outside a transaction without saying so. */
  infersTransaction: boolean;
}

export const POSTGRES: Dialect = {
  name: "Postgres",
  quotes: { "'": "'", '"': '"' },
  opensBody: /^BEGIN ATOMIC$/,
  routine: /^CREATE (?:OR REPLACE )?(?:FUNCTION|PROCEDURE)\b/,
  needsNoTransaction:
    /^(?:(?:CREATE(?: UNIQUE)?|DROP) INDEX CONCURRENTLY|REINDEX .*\bCONCURRENTLY|REINDEX (?:VERBOSE )?(?:SCHEMA|DATABASE|SYSTEM)|ALTER TABLE .*\bDETACH PARTITION .*\bCONCURRENTLY|VACUUM|ALTER SYSTEM|(?:CREATE|DROP) (?:DATABASE|TABLESPACE)|DISCARD ALL)\b/,
  infersTransaction: false,
};

export const MYSQL: Dialect = {
  name: "MySQL",
  quotes: { "'": "'", '"': '"', "`": "`" },
  opensBody: /(?:^| )BEGIN$/,
  routine:
    /^(?:(?:CREATE|ALTER) (?:OR REPLACE )?(?:DEFINER (?:\S+ ){0,3}?)?(?:AGGREGATE )?(?:FUNCTION|PROCEDURE|TRIGGER|EVENT)|BEGIN NOT)\b/,
  // Nearly everything else commits by itself, and a procedure may.
  needsNoTransaction:
    /^(?!(?:INSERT|UPDATE|DELETE|REPLACE|SELECT|WITH|SET(?!.* AUTOCOMMIT| (?:PASSWORD|STATEMENT|TRANSACTION)))\b)/,
  infersTransaction: true,
};

export const SQLITE: Dialect = {
  name: "SQLite",
  quotes: { "'": "'", '"': '"', "`": "`", "[": "]" },
  opensBody: /(?:^| )BEGIN$/,
  routine: /^CREATE (?:TEMP |TEMPORARY )?TRIGGER\b/,
  needsNoTransaction:
    /^(?:VACUUM|ATTACH|DETACH|PRAGMA (?:\S+ )?(?:JOURNAL_MODE|SYNCHRONOUS|WAL_CHECKPOINT))\b/,
  infersTransaction: true,
};
