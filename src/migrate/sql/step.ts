import { listOf } from "../../support/text.js";
import { SourceError } from "../file-errors.js";
import type { Step, StepContext } from "../files/loaded.js";
import { reasonOf } from "../setup-error.js";
import type { Section } from "./sections.js";
import { changesSetting, leavesTransaction, lineAfter, type Statement } from "./statement.js";

type Block = Pick<Section, "statements" | "wantsTransaction">;

/** A SQL file failed outside a transaction. */
export class HalfwayError extends SourceError {
  constructor(
    error: unknown,
    /** The statements that stay in effect. */
    readonly done: readonly Statement[],
  ) {
    super(reasonOf(error), undefined, { cause: error });
  }

  describe(): string {
    const lines = listOf(this.done.map(({ line }) => String(line)));
    return this.done.length === 1
      ? `The statement at line ${lines} took effect, and was not undone.`
      : `The statements at lines ${lines} took effect, and were not undone.`;
  }
}

/** Several blocks share one transaction if all want one. Otherwise each that does has its own. */
export function sqlStep(blocks: readonly Block[]): Step {
  return {
    wantsTransaction: blocks.every((block) => block.wantsTransaction),
    statements: blocks.flatMap((block) => block.statements),
    async run(context) {
      const { session, signal } = context;
      if (session.isTransaction) {
        for (const statement of blocks.flatMap((block) => block.statements)) {
          // Only a transaction can stop halfway without harm.
          signal.throwIfAborted();
          await execute(context, statement);
        }
        return;
      }
      const done: Statement[] = [];
      for (const unit of blocks.flatMap(unitsOf)) {
        let reached = 0;
        const run = async (): Promise<void> => {
          for (reached = 0; reached < unit.length; reached++)
            await execute(context, unit[reached] as Statement);
        };
        try {
          await (unit.length > 1 && session.repeatTransaction ? session.repeatTransaction(run) : run());
        } catch (error) {
          throw new HalfwayError(
            error,
            [...done, ...(session.committedOf?.(unit.slice(0, reached + 1)) ?? [])].filter(hasEffect),
          );
        }
        for (const statement of unit) done.push(statement);
      }
    },
  };
}

function hasEffect(statement: Statement): boolean {
  return !changesSetting(statement) && !/^(?:BEGIN$|START TRANSACTION|COMMIT|END)/.test(statement.words);
}

/** A unit takes effect whole or not at all: one statement, or a transaction. */
function unitsOf({ statements, wantsTransaction }: Block): Statement[][] {
  const [first, last] = [statements[0], statements.at(-1)];
  if (!first || !last) return [];
  const control = (text: string, { line }: Statement): Statement => ({ text, words: text, line });
  if (wantsTransaction) return [[control("BEGIN", first), ...statements, control("COMMIT", last)]];
  const units: Statement[][] = [];
  let isOpen = false;
  for (const statement of statements) {
    if (isOpen) units.at(-1)?.push(statement);
    else units.push([statement]);
    isOpen = leavesTransaction([statement], isOpen);
  }
  return units;
}

async function execute({ session }: StepContext, statement: Statement): Promise<void> {
  try {
    await session.execute?.(statement);
  } catch (error) {
    throw new SourceError(reasonOf(error), lineOf(statement, error), { cause: error });
  }
}

function lineOf(statement: Statement, error: unknown): number {
  const { text, line, input } = statement;
  const { position = "1", where = "", sqlMessage = "" } = error as Partial<Record<string, string>>;
  const row = input === undefined ? undefined : /^COPY .*?, \D+ (\d+)/m.exec(where)?.[1];
  if (row !== undefined) return lineAfter(statement, text.length) + Number(row);
  const lineInMySql = /' at line (\d+)$/.exec(sqlMessage)?.[1];
  if (lineInMySql !== undefined) return line + Number(lineInMySql) - 1;
  return lineAfter(statement, Number(position) - 1);
}
