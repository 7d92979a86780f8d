import type { Constraint, CreateStmt, RenameStmt } from "libpg-query";
import type { KnownSchema } from "./known-schema.js";
import { type Body, bodiesOf, bodyOf, findAll, type Kind, nameOf, optionOf } from "./syntax.js";

const RELATION = /^OBJECT_(?:TABLE|MATVIEW|INDEX)$/;
/** The parser's numbers for the modes of LOCK. */
const [SHARE, ACCESS_EXCLUSIVE] = [5, 8];

function noteTable({ relation, if_not_exists, tableElts }: CreateStmt, known: KnownSchema): void {
  known.create(relation, if_not_exists);
  for (const { pktable } of findAll("Constraint", tableElts)) if (pktable) known.lock(pktable, "writes");
}

function noteRename(
  { renameType = "OBJECT_TYPE", relation, subname, newname = "" }: RenameStmt,
  known: KnownSchema,
): void {
  if (!relation) return;
  if (renameType !== "OBJECT_INDEX") known.lock(relation, "reads and writes");
  for (const check of known.relation(relation).checks) {
    if (renameType === "OBJECT_TABCONSTRAINT" && check.name === subname) check.name = newname;
    if (renameType === "OBJECT_COLUMN")
      check.notNullColumns = check.notNullColumns.map((column) => (column === subname ? newname : column));
  }
  if (RELATION.test(renameType)) known.move(relation, { relname: newname });
}

function restrictsValues({ contype }: Constraint): boolean {
  return contype === "CONSTR_CHECK" || contype === "CONSTR_NOTNULL";
}

/** Statements that are quick themselves, but change what a later one means: by names, or by locks. */
export const DEFINITIONS: { [K in Kind]?: (statement: Body<K>, known: KnownSchema) => void } = {
  CreateStmt: noteTable,
  RenameStmt: noteRename,
  CreateTableAsStmt: ({ into, if_not_exists }, known) => known.create(into?.rel, if_not_exists),
  SelectStmt({ intoClause }, known) {
    if (intoClause) known.create(intoClause.rel);
  },
  CreateSchemaStmt({ schemaname, if_not_exists, schemaElts }, known) {
    if (schemaname === undefined || if_not_exists) return;
    known.newSchemas.add(schemaname);
    for (const { relation } of bodiesOf("CreateStmt", schemaElts)) known.create({ ...relation, schemaname });
  },
  AlterObjectSchemaStmt({ relation, newschema }, known) {
    if (!relation) return;
    known.lock(relation, "reads and writes");
    known.move(relation, { schemaname: newschema });
  },
  DropStmt({ removeType = "OBJECT_TYPE", objects }, known) {
    for (const { items = [] } of bodiesOf("List", objects)) {
      if (RELATION.test(removeType)) known.drop(nameOf(items));
      if (/^OBJECT_(?:TRIGGER|POLICY|RULE)$/.test(removeType))
        known.lock(nameOf(items.slice(0, -1)), "reads and writes");
    }
  },
  CreateFunctionStmt({ funcname, options }, known) {
    const volatility = bodyOf("String", optionOf(options, "volatility")?.arg)?.sval ?? "volatile";
    known.functions.set(known.keyOf(nameOf(funcname)), volatility === "volatile");
  },
  CreateDomainStmt({ domainname, constraints }, known) {
    const key = known.keyOf(nameOf(domainname));
    known.unusedDomains.add(key);
    if (bodiesOf("Constraint", constraints).some(restrictsValues)) known.checkedDomains.add(key);
  },
  CreateTrigStmt: ({ relation }, known) => known.lock(relation, "writes"),
  CreatePolicyStmt: ({ table }, known) => known.lock(table, "reads and writes"),
  AlterPolicyStmt: ({ table }, known) => known.lock(table, "reads and writes"),
  LockStmt({ relations, mode = ACCESS_EXCLUSIVE }, known) {
    if (mode < SHARE) return;
    for (const table of bodiesOf("RangeVar", relations))
      known.lock(table, mode === ACCESS_EXCLUSIVE ? "reads and writes" : "writes");
  },
  TransactionStmt({ kind, chain }, known) {
    if (kind === "TRANS_STMT_COMMIT" || kind === "TRANS_STMT_ROLLBACK") known.endTransaction();
    if (kind === "TRANS_STMT_BEGIN" || kind === "TRANS_STMT_START" || chain) known.beginTransaction();
  },
  VariableSetStmt({ kind, name, args }, known) {
    if (name !== "search_path" && kind !== "VAR_RESET_ALL") return;
    const schemas = bodiesOf("A_Const", args).map(({ sval }) => sval?.sval);
    known.useSchema(schemas.find((schema) => schema !== "$user"));
  },
};
