import type { ColumnDef, Node } from "libpg-query";
import { ADVICE } from "./advice.js";
import type { KnownSchema } from "./known-schema.js";
import { bodiesOf, display, findAll, nameOf } from "./syntax.js";

/** Why a statement takes long, as the parts of its warning. */
export interface SlowWork {
  cause: string;
  work: string;
  advice: string;
}

export const REWRITES = "rewrites the table";

const SERIAL = /^(?:(?:small|big)?serial|serial[248])$/;

/** Of Postgres, pgcrypto and uuid-ossp. */
export const VOLATILE_FUNCTIONS =
  `clock_timestamp currval gen_random_bytes gen_random_uuid gen_salt lastval nextval
  random random_normal timeofday uuid_generate_v1 uuid_generate_v1mc uuid_generate_v4 uuidv4 uuidv7`.split(
    /\s+/,
  );

/** The stable and immutable ones that defaults are written with. */
export const STEADY_FUNCTIONS =
  `abs age array_fill array_to_json btrim ceil chr concat concat_ws current_database
  current_schema current_setting date date_part date_trunc daterange decode encode extract floor format int4range
  int8range json_build_array json_build_object jsonb_build_array jsonb_build_object jsonb_object left length lower
  lpad make_date make_interval make_time make_timestamp make_timestamptz md5 now numrange pg_current_xact_id point
  power repeat replace right round rpad sha256 statement_timestamp string_to_array substr substring timezone to_char
  to_date to_json to_jsonb to_number to_timestamp to_tsvector transaction_timestamp trunc tsrange tstzrange
  txid_current upper uuid_generate_v3 uuid_generate_v5 uuid_nil`.split(/\s+/);

/** A function is volatile unless it was declared otherwise, so an unknown one is suspect. */
function judgeDefault(expression: Node | undefined, known: KnownSchema): SlowWork | undefined {
  const calls = findAll("FuncCall", expression).map(({ funcname }) => {
    const name = nameOf(funcname);
    const { relname = "" } = name;
    const builtIn = STEADY_FUNCTIONS.includes(relname)
      ? false
      : VOLATILE_FUNCTIONS.includes(relname) || undefined;
    return { name, isVolatile: known.functions.get(known.keyOf(name)) ?? builtIn };
  });
  const call =
    calls.find(({ isVolatile }) => isVolatile) ?? calls.find(({ isVolatile }) => isVolatile !== false);
  if (!call) return undefined;
  return {
    cause: `ADD COLUMN with a default that calls ${display(call.name)}()`,
    work: call.isVolatile ? REWRITES : `${REWRITES}, unless that function is STABLE or IMMUTABLE`,
    advice: ADVICE.volatileDefault,
  };
}

/** Why a new column must be written into every row, if it must. */
export function judgeColumnRewrite(column: ColumnDef, known: KnownSchema): SlowWork | undefined {
  const constraints = bodiesOf("Constraint", column.constraints);
  const type = nameOf(column.typeName?.names);
  const rewrite = (kind: string, advice: string): SlowWork => ({
    cause: `Adding ${kind}`,
    work: REWRITES,
    advice,
  });
  if (SERIAL.test(type.relname ?? "")) return rewrite("a serial column", ADVICE.sequence);
  if (constraints.some(({ contype }) => contype === "CONSTR_IDENTITY"))
    return rewrite("an identity column", ADVICE.sequence);
  if (constraints.some(({ generated_kind }) => generated_kind === "s"))
    return rewrite("a stored generated column", ADVICE.generated);
  if (!column.typeName?.arrayBounds && known.checkedDomains.has(known.keyOf(type)))
    return rewrite("a column of a domain with a constraint", ADVICE.domainColumn);
  return judgeDefault(constraints.find(({ contype }) => contype === "CONSTR_DEFAULT")?.raw_expr, known);
}
