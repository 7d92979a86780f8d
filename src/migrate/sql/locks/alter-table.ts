import type { AlterTableCmd, AlterTableStmt, ColumnDef, Constraint, RangeVar } from "libpg-query";
import { judgeColumnRewrite, REWRITES, type SlowWork } from "./add-column.js";
import { ADVICE } from "./advice.js";
import type { Blocked, KnownSchema, Relation } from "./known-schema.js";
import { bodiesOf, bodyOf, columnsProvenNotNull, display, findAll, nameOf, wordsOf } from "./syntax.js";

const SCANS = "scans the table";
const BUILDS = "builds an index";

/** These take SHARE UPDATE EXCLUSIVE, which lets reads and writes through. */
const LIGHT =
  /^AT_(?:ValidateConstraint|SetStatistics|(?:Set|Reset)(?:Rel)?Options|ClusterOn|DropCluster|AttachPartition|DetachPartitionFinalize)$/;

const ALWAYS_SLOW: Partial<Record<NonNullable<AlterTableCmd["subtype"]>, SlowWork>> = {
  AT_AlterColumnType: { cause: "ALTER COLUMN TYPE", work: REWRITES, advice: ADVICE.columnType },
  AT_SetTableSpace: { cause: "SET TABLESPACE", work: "copies it", advice: ADVICE.repack },
  AT_SetLogged: { cause: "SET LOGGED", work: REWRITES, advice: ADVICE.none },
  AT_SetUnLogged: { cause: "SET UNLOGGED", work: REWRITES, advice: ADVICE.none },
  AT_SetAccessMethod: { cause: "SET ACCESS METHOD", work: REWRITES, advice: ADVICE.none },
  AT_SetExpression: { cause: "SET EXPRESSION of a stored column", work: REWRITES, advice: ADVICE.generated },
};

const SLOW_CONSTRAINTS: Partial<Record<NonNullable<Constraint["contype"]>, SlowWork>> = {
  CONSTR_CHECK: { cause: "Adding a CHECK", work: SCANS, advice: ADVICE.constraint },
  CONSTR_FOREIGN: { cause: "Adding a foreign key", work: SCANS, advice: ADVICE.constraint },
  CONSTR_NOTNULL: { cause: "Adding NOT NULL", work: SCANS, advice: ADVICE.constraint },
  CONSTR_UNIQUE: { cause: "Adding UNIQUE", work: BUILDS, advice: ADVICE.unique },
  CONSTR_PRIMARY: { cause: "Adding a primary key", work: BUILDS, advice: ADVICE.primaryKey },
  CONSTR_EXCLUSION: { cause: "Adding EXCLUDE", work: BUILDS, advice: ADVICE.none },
};

function lockOf({ subtype = "AT_AddColumn", def }: AlterTableCmd): Blocked | undefined {
  if (LIGHT.test(subtype) || bodyOf("PartitionCmd", def)?.concurrent) return undefined;
  const isForeignKey =
    subtype === "AT_AddConstraint" && bodyOf("Constraint", def)?.contype === "CONSTR_FOREIGN";
  return isForeignKey || /^AT_(?:En|Dis)able\w*Trig/.test(subtype) ? "writes" : "reads and writes";
}

function isProvenNotNull({ checks }: Relation, column = ""): boolean {
  return checks.some(({ isValid, notNullColumns }) => isValid && notNullColumns.includes(column));
}

function judgeConstraint(constraint: Constraint): SlowWork | undefined {
  const { contype, skip_validation, indexname, pktable } = constraint;
  const slow = skip_validation || indexname ? undefined : contype && SLOW_CONSTRAINTS[contype];
  return slow && pktable ? { ...slow, work: `${SCANS}, and writes to ${display(pktable)} wait too` } : slow;
}

function judgeNewColumn(column: ColumnDef, known: KnownSchema): (SlowWork | undefined)[] {
  const constraints = bodiesOf("Constraint", column.constraints);
  const rewrite = judgeColumnRewrite(column, known);
  // With no default, not even NULL, Postgres knows that a foreign key has nothing to check.
  const isFilled = rewrite !== undefined || constraints.some(({ contype }) => contype === "CONSTR_DEFAULT");
  const checked = constraints.filter(
    ({ contype }, n) =>
      contype !== "CONSTR_NOTNULL" &&
      (contype !== "CONSTR_FOREIGN" || isFilled) &&
      constraints[n + 1]?.contype !== "CONSTR_ATTR_NOT_ENFORCED",
  );
  const inline = checked
    .map(judgeConstraint)
    .map((slow) => slow && { ...slow, advice: `Add the column without it. ${slow.advice}` });
  return [rewrite, ...inline];
}

function judgeCommand(command: AlterTableCmd, table: Relation, known: KnownSchema): (SlowWork | undefined)[] {
  const { subtype, def, name } = command;
  switch (subtype) {
    case "AT_AddColumn":
      return judgeNewColumn(bodyOf("ColumnDef", def) ?? {}, known);
    case "AT_AddConstraint":
      return [judgeConstraint(bodyOf("Constraint", def) ?? {})];
    case "AT_SetNotNull":
      return isProvenNotNull(table, name)
        ? []
        : [{ cause: "SET NOT NULL", work: SCANS, advice: ADVICE.notNull }];
    case "AT_ValidateConstraint": {
      if (table.checks.some((check) => check.name === name && check.isValid)) return [];
      const cause = "With the lock that this transaction holds, VALIDATE CONSTRAINT";
      return [{ cause, work: SCANS, advice: ADVICE.laterFile }];
    }
    default:
      return [subtype && ALWAYS_SLOW[subtype]];
  }
}

/** The partition is what is locked and scanned. */
function judgeAttachment(partition: RangeVar | undefined, parent: Relation, known: KnownSchema): string[] {
  const { isNew, checks } = known.relation(partition);
  if (isNew) return [];
  parent.isNew = false;
  known.lock(partition, "reads and writes");
  if (checks.some(({ isValid }) => isValid)) return [];
  return [
    `ATTACH PARTITION blocks reads and writes of ${display(partition)} while it ${SCANS}. ${ADVICE.partition}`,
  ];
}

function noteChecks({ subtype, def, name }: AlterTableCmd, table: Relation, tableName = ""): void {
  if (subtype === "AT_ValidateConstraint")
    for (const check of table.checks) if (check.name === name) check.isValid = true;
  const { contype, conname, raw_expr, keys, skip_validation } = bodyOf("Constraint", def) ?? {};
  if (contype !== "CONSTR_CHECK" && contype !== "CONSTR_NOTNULL") return;
  // As Postgres names a constraint that was given no name.
  const columns = new Set(findAll("ColumnRef", raw_expr).flatMap(({ fields }) => wordsOf(fields).slice(-1)));
  const ending = keys ? [...wordsOf(keys), "not_null"] : [...(columns.size === 1 ? columns : []), "check"];
  table.checks.push({
    name: conname ?? [tableName, ...ending].join("_"),
    notNullColumns: keys ? wordsOf(keys) : columnsProvenNotNull(raw_expr),
    isValid: !skip_validation,
  });
}

export function judgeAlterTable({ relation, cmds, objtype }: AlterTableStmt, known: KnownSchema): string[] {
  // These have no rows here.
  if (objtype !== "OBJECT_TABLE" && objtype !== "OBJECT_MATVIEW" && objtype !== "OBJECT_INDEX") return [];
  const table = known.relation(relation);
  const commands = bodiesOf("AlterTableCmd", cmds);
  // Whatever their order, Postgres takes the strongest lock first, and drops before it does the rest.
  for (const command of commands) {
    const { subtype, name = "", def } = command;
    const blocked = lockOf(command);
    if (blocked) known.lock(relation, blocked);
    for (const { pktable } of findAll("Constraint", def)) if (pktable) known.lock(pktable, "writes");
    const type = bodyOf("ColumnDef", def)?.typeName;
    if (type && !table.isNew) known.unusedDomains.delete(known.keyOf(nameOf(type.names)));
    if (subtype === "AT_DropConstraint") table.checks = table.checks.filter((check) => check.name !== name);
    if (subtype === "AT_DropColumn")
      table.checks = table.checks.filter(({ notNullColumns }) => !notNullColumns.includes(name));
  }
  const blocked = known.blockedOn(relation);
  const messages = commands.flatMap((command) => {
    if (command.subtype === "AT_AttachPartition" && objtype === "OBJECT_TABLE")
      return judgeAttachment(bodyOf("PartitionCmd", command.def)?.name, table, known);
    if (!blocked) return [];
    return judgeCommand(command, table, known)
      .filter((slow) => slow !== undefined)
      .map(
        ({ cause, work, advice }) =>
          `${cause} blocks ${blocked} of ${display(relation)} while it ${work}. ${advice}`,
      );
  });
  for (const command of commands) noteChecks(command, table, relation?.relname);
  return messages;
}
