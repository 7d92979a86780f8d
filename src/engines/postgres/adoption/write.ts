import {
  type AdoptedOutcome,
  formatPath,
  LimitError,
  UnstorableValueError,
} from "../../kit/adoption/index.js";
import { codeOf, ConfigError, messageOf, quote } from "../../kit/index.js";
import { isPolicyViolation, ROLLED_BACK, type Run } from "../client.js";
import { findObstacle, findRules, findTriggers, mayComeFromRule } from "../obstacles.js";
import { findPolicies, type Obstacle } from "../policies.js";
import { ruleRefusal, type Shape } from "./catalog.js";
import { findHolders } from "./keys.js";
import {
  insertStatement,
  outOfReachStatement,
  type RowChange,
  STRAYED,
  UNDONE,
  type Updated,
  updateStatement,
} from "./write-statements.js";

type Command = "INSERT" | "UPDATE";

const WRITTEN: AdoptedOutcome = { status: "written" };
const CONFLICT: AdoptedOutcome = { status: "conflict" };

function refused(problem: string, path = formatPath([])): AdoptedOutcome {
  return { status: "refused", error: new UnstorableValueError(path, problem) };
}

function blame(obstacle: Obstacle | undefined, deed: string): AdoptedOutcome | undefined {
  return obstacle && refused(`${obstacle.cause} ${deed}. ${obstacle.remedy}`);
}

/** Some rows have been written by then, so a failure to explain the others must not pass for the statement's. */
function unexplained(): undefined {
  return undefined;
}

async function update(
  run: Run,
  shape: Shape,
  changes: RowChange[],
  givesWay: boolean,
): Promise<AdoptedOutcome[]> {
  const rows = await run<Updated>(updateStatement(shape, changes, givesWay));
  const outcomes = changes.map(() => CONFLICT);
  const triggers = rows.some(({ state }) => state === "swallowed")
    ? await findTriggers(run, shape.table, "UPDATE").catch(unexplained)
    : undefined;
  for (const { place, state } of rows) {
    if (state === "secured") continue;
    outcomes[Number(place) - 1] =
      state === "written" ? WRITTEN : (blame(triggers, "skipped the write") ?? CONFLICT);
  }
  if (!outcomes.includes(CONFLICT) || !rows.some(({ state }) => state === "secured")) return outcomes;
  const policies = await findPolicies(run, shape.table, "UPDATE").catch(unexplained);
  const blocked = blame(policies, "keeps its row from being changed");
  if (!blocked) return outcomes;
  const missed = [...outcomes.keys()].filter((place) => outcomes[place] === CONFLICT);
  const statement = outOfReachStatement(
    shape,
    missed.map((place) => changes[place] as RowChange),
  );
  for (const { place } of (await run<{ place: string }>(statement).catch(unexplained)) ?? [])
    outcomes[missed[Number(place) - 1] as number] = blocked;
  return outcomes;
}

async function insert(run: Run, shape: Shape, changes: RowChange[]): Promise<AdoptedOutcome[]> {
  const written = new Set(
    (await run<{ key: string }>(insertStatement(shape, changes))).map(({ key }) => key),
  );
  const missed = changes.map(({ key }) => key).filter((key) => !written.has(key));
  const holders = await findHolders(run, shape, missed).catch(unexplained);
  const obstacle =
    holders && holders.size < missed.length
      ? await findObstacle(run, shape.table, "INSERT").catch(unexplained)
      : undefined;
  return changes.map(({ key }) => {
    if (written.has(key)) return WRITTEN;
    const isOwn = holders?.get(key);
    if (isOwn === undefined) return blame(obstacle, "kept its row from being inserted") ?? CONFLICT;
    const problem = "a row of another kind, which the option match leaves out, has it. Use another key.";
    return isOwn ? CONFLICT : refused(problem, "the key");
  });
}

/** What an error says about one of the statement's rows, if it is about a row. The server's message may quote data. */
function refusalOf(error: unknown): AdoptedOutcome | undefined {
  const code = codeOf(error) ?? "";
  const { constraint, column, detail = "" } = error as Partial<Record<string, string>>;
  const because = (problem: string): AdoptedOutcome => refused(`${problem} (${code}).`);
  if (code === "23505")
    return { status: "duplicate", index: constraint ?? "", value: /=\((.*)\)/s.exec(detail)?.[1] ?? "" };
  if (code === "23502" && column)
    return because(
      `the column ${quote(column)} would be NULL. Give it a default, or insert the row with SQL`,
    );
  if (code === "428C9") return because("Postgres generates this table's keys. Insert the row with SQL");
  if (code.startsWith("23"))
    return because(
      `it breaks the table's constraint ${quote(constraint ?? "")}. Make that accept the new shape`,
    );
  if (code === "22P02" && messageOf(error).includes(STRAYED))
    return refused("its row would not meet the option match. Keep the value that tells its kind.");
  if (code.startsWith("22"))
    return because(
      "its key does not fit the key column, a counter is at its limit, or an index or trigger cannot convert one of its values",
    );
  if (code.startsWith("P0")) return because("a trigger on the table refused it");
  if (isPolicyViolation(error)) return because("row-level security refuses its new content");
  if (!code.startsWith("54")) return undefined;
  const message = `The document, or its entry in an index, is too large for Postgres (${code}). Keep large values elsewhere.`;
  return { status: "refused", error: new LimitError(message) };
}

/** The refusal of one row with the name of the trigger or policy behind it, which the error lacks. */
async function namedRefusal(
  run: Run,
  { table }: Shape,
  command: Command,
  error: unknown,
): Promise<AdoptedOutcome | undefined> {
  if (messageOf(error).includes(UNDONE))
    return blame(await findTriggers(run, table, command), "would undo the write, or change its version");
  if (!isPolicyViolation(error)) return undefined;
  const policies =
    (await findPolicies(run, table, command, true)) ?? (await findPolicies(run, table, "SELECT"));
  return blame(policies, "refuses its new content");
}

/** The error of a statement that no one row is to blame for. */
async function failureOf(run: Run, shape: Shape, error: unknown): Promise<ConfigError | undefined> {
  const rules = mayComeFromRule(error) && (await findRules(run, shape.table, ["INSERT", "UPDATE"]));
  return rules ? ruleRefusal(shape.name, rules) : undefined;
}

export async function writeRows(
  run: Run,
  shape: Shape,
  changes: readonly RowChange[],
  givesWay: boolean,
): Promise<AdoptedOutcome[]> {
  /** One bad row fails its whole statement, so the batch is halved until that row is alone. */
  const isolate = async (command: Command, some: RowChange[]): Promise<AdoptedOutcome[]> => {
    if (some.length === 0) return [];
    try {
      return await (command === "INSERT" ? insert(run, shape, some) : update(run, shape, some, givesWay));
    } catch (error) {
      const refusal = refusalOf(error);
      if (!refusal) {
        const status = ROLLED_BACK.has(codeOf(error) ?? "") ? "busy" : "failed";
        const cause = (await failureOf(run, shape, error).catch(unexplained)) ?? error;
        return some.map(() => ({ status, error: cause }));
      }
      if (some.length === 1)
        return [(await namedRefusal(run, shape, command, error).catch(unexplained)) ?? refusal];
      const half = some.length >> 1;
      return [
        ...(await isolate(command, some.slice(0, half))),
        ...(await isolate(command, some.slice(half))),
      ];
    }
  };
  const updates = changes.filter(({ expected }) => expected !== null);
  const inserts = changes.filter(({ expected }) => expected === null);
  const updated = (await isolate("UPDATE", updates)).values();
  const inserted = (await isolate("INSERT", inserts)).values();
  return changes.map(
    ({ expected }) => (expected === null ? inserted : updated).next().value as AdoptedOutcome,
  );
}
