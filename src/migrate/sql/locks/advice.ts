const NO_TRANSACTION = "in a file with the line `-- transaction: false`";
const VALIDATE_LATER = "then `VALIDATE CONSTRAINT` in a later file";
const FILL = "fill the old rows in batches";

/** The safe form of each heavy statement. What is in backticks is SQL. */
export const ADVICE = {
  index: `Use \`CREATE INDEX CONCURRENTLY\`, ${NO_TRANSACTION}. On a partitioned table, do that for each partition first.`,
  uniqueIndex: `Use \`CREATE UNIQUE INDEX CONCURRENTLY\`, ${NO_TRANSACTION}. On a partitioned table, do that for each partition first.`,
  reindex: `Use \`REINDEX … CONCURRENTLY\`, ${NO_TRANSACTION}.`,
  constraint: `Use \`ADD CONSTRAINT … NOT VALID\`, ${VALIDATE_LATER}.`,
  unique: `Run \`CREATE UNIQUE INDEX CONCURRENTLY\` ${NO_TRANSACTION}, then \`ADD CONSTRAINT … UNIQUE USING INDEX\`.`,
  primaryKey: `Make its columns NOT NULL, run \`CREATE UNIQUE INDEX CONCURRENTLY\` ${NO_TRANSACTION}, then \`ADD CONSTRAINT … PRIMARY KEY USING INDEX\`.`,
  notNull: `Unless a valid CHECK rules out NULL already, first \`ADD CONSTRAINT … CHECK (… IS NOT NULL) NOT VALID\`, ${VALIDATE_LATER}. After that, \`SET NOT NULL\` scans nothing.`,
  laterFile: "Move it to a later file, so that the lock is released first.",
  columnType: `Add a column of the new type, ${FILL}, and switch to it. A change that only lifts a limit, such as varchar to text, is safe as it is.`,
  volatileDefault: `Add the column without a default, then \`ALTER COLUMN … SET DEFAULT\`, and ${FILL}.`,
  sequence: `Add a plain integer column, then \`CREATE SEQUENCE\` and \`ALTER COLUMN … SET DEFAULT nextval(…)\`, and ${FILL}.`,
  generated: `Add a plain column that a trigger sets, and ${FILL}. Postgres 18 also has \`GENERATED ALWAYS AS (…) VIRTUAL\`.`,
  domainColumn: `Give the column the domain's base type and \`ADD CONSTRAINT … NOT VALID\`, ${VALIDATE_LATER}.`,
  domainConstraint: "Use `ADD CONSTRAINT … CHECK (…) NOT VALID`, which checks only new values.",
  partition: `Unless it has one, first give it a CHECK that matches its bounds: \`ADD CONSTRAINT … NOT VALID\`, ${VALIDATE_LATER}.`,
  vacuum:
    "A plain `VACUUM` frees the space for reuse and blocks neither. The extension pg_repack shrinks a table that is in use.",
  repack:
    "The extension pg_repack does that to a table that is in use. Otherwise run it when the wait can be afforded.",
  refresh: "Use `REFRESH MATERIALIZED VIEW CONCURRENTLY`, which needs a unique index on the view.",
  none: "Postgres has no form of it that does not block, so run it when the wait can be afforded.",
} as const;
