import type { DeleteStmt, Node, RangeVar, UpdateStmt } from "libpg-query";
import { ADVICE } from "./advice.js";
import { judgeAlterTable } from "./alter-table.js";
import { DEFINITIONS } from "./definitions.js";
import type { Blocked, KnownSchema } from "./known-schema.js";
import { type Body, bodiesOf, bodyOf, display, isOn, type Kind, nameOf } from "./syntax.js";

/** Notes the lock, and words the warning unless the table is new. No table stands for all. */
function warn(
  known: KnownSchema,
  table: RangeVar | undefined,
  blocked: Blocked,
  message: (blocks: string) => string,
): string[] {
  if (!table) return [message(`blocks ${blocked} of each table`)];
  known.lock(table, blocked);
  const held = known.blockedOn(table);
  return held ? [message(`blocks ${held} of ${display(table)}`)] : [];
}

/** Any other condition may well match a few rows by an index. */
function judgeRowChange(
  verb: string,
  { relation, whereClause }: UpdateStmt | DeleteStmt,
  known: KnownSchema,
): string[] {
  const held = known.blockedOn(relation);
  if (!held || (whereClause && !bodyOf("NullTest", whereClause))) return [];
  return [
    `With the lock that this transaction holds, ${verb} blocks ${held} of ${display(relation)} while it scans the table. ${ADVICE.laterFile}`,
  ];
}

const RULES: { [K in Kind]?: (statement: Body<K>, known: KnownSchema) => string[] } = {
  AlterTableStmt: judgeAlterTable,
  UpdateStmt: (statement, known) => judgeRowChange("UPDATE", statement, known),
  DeleteStmt: (statement, known) => judgeRowChange("DELETE", statement, known),

  IndexStmt({ relation, idxname, concurrent, unique }, known) {
    if (idxname && known.relation(relation).isNew) known.create({ ...relation, relname: idxname });
    // ON ONLY is for a partitioned table, where it builds nothing.
    if (concurrent || !relation?.inh) return [];
    const advice = unique ? ADVICE.uniqueIndex : ADVICE.index;
    return warn(
      known,
      relation,
      "writes",
      (blocks) => `CREATE INDEX ${blocks} while it builds the index. ${advice}`,
    );
  },

  ReindexStmt({ kind, relation, params }, known) {
    if (isOn(params, "concurrently") || (relation && known.relation(relation).isNew)) return [];
    if (relation) known.lock(relation, "writes");
    const name = relation ? display(relation) : "each table";
    const table = kind === "REINDEX_OBJECT_INDEX" ? `the table of ${name}` : name;
    const advice = kind === "REINDEX_OBJECT_SYSTEM" ? ADVICE.none : ADVICE.reindex;
    // To plan a query, Postgres locks all of its tables' indexes.
    return [`REINDEX blocks writes and nearly all reads of ${table} while it rebuilds an index. ${advice}`];
  },

  VacuumStmt({ options, rels }, known) {
    if (!isOn(options, "full")) return [];
    const tables = rels ? bodiesOf("VacuumRelation", rels).map(({ relation }) => relation) : [undefined];
    return tables.flatMap((table) =>
      warn(
        known,
        table,
        "reads and writes",
        (blocks) => `VACUUM FULL ${blocks} while it rewrites the table. ${ADVICE.vacuum}`,
      ),
    );
  },

  ClusterStmt: ({ relation }, known) =>
    warn(
      known,
      relation,
      "reads and writes",
      (blocks) => `CLUSTER ${blocks} while it rewrites the table. ${ADVICE.repack}`,
    ),

  AlterTableMoveAllStmt: (_statement, known) =>
    warn(
      known,
      undefined,
      "reads and writes",
      (blocks) => `SET TABLESPACE ${blocks} until all are copied. ${ADVICE.repack}`,
    ),

  RefreshMatViewStmt({ relation, concurrent, skipData }, known) {
    if (concurrent || skipData || known.relation(relation).isNew) return [];
    return [
      `REFRESH MATERIALIZED VIEW blocks reads of ${display(relation)} while it runs the view's query. ${ADVICE.refresh}`,
    ];
  },

  AlterDomainStmt({ subtype = "", typeName, def }, known) {
    const domain = nameOf(typeName);
    // The parser's letters for ADD CONSTRAINT, SET NOT NULL and VALIDATE CONSTRAINT.
    if (!["C", "O", "V"].includes(subtype)) return [];
    known.checkedDomains.add(known.keyOf(domain));
    if (bodyOf("Constraint", def)?.skip_validation || known.unusedDomains.has(known.keyOf(domain))) return [];
    const advice = subtype === "V" ? ADVICE.none : ADVICE.domainConstraint;
    return [
      `ALTER DOMAIN blocks writes of each table with a column of ${display(domain)} while it scans them. ${advice}`,
    ];
  },
};

/** The warnings for one statement. It adds to `known` what the statement changes. */
export function judgeStatement(statement: Node, known: KnownSchema): string[] {
  const apply = <K extends Kind>(kind: K, body: Body<K>): string[] => {
    DEFINITIONS[kind]?.(body, known);
    return RULES[kind]?.(body, known) ?? [];
  };
  return Object.entries(statement).flatMap(([kind, body]) => apply(kind as Kind, body as Body<Kind>));
}
