import { SourceError } from "../../file-errors.js";
import { POSTGRES } from "../../sql/dialects.js";
import { changesSetting, leavesTransaction, type Statement } from "../../sql/statement.js";

// What a file can't do outside a transaction, where each statement may get another of the server's connections.

const REMEDY = "Give PostgresStrategy a pool that connects to Postgres directly.";
export const LOSES_SETTINGS = `this statement can't run in a transaction, and behind a pooler in transaction mode nothing else can carry the settings before it. ${REMEDY}`;
export const LOSES_STATE = `behind a pooler in transaction mode, what this statement leaves on its connection would not reach the next one. Run the file in a transaction. Or: ${REMEDY}`;

const KEEPS_OBJECT =
  /^(?:CREATE (?:OR REPLACE |GLOBAL |LOCAL )?TEMP(?:ORARY)?\b|SELECT .*\b(?:INTO TEMP(?:ORARY)?|PG_(?:TRY_)?ADVISORY_LOCK(?:_SHARED)?)\b|PREPARE (?!TRANSACTION))/;
const SETS_IN_BLOCK =
  /\bset_config\s*\((?![^;]{0,500},\s*true\s*\))|(?:;|\bBEGIN|\bEXECUTE\s+(?:format\s*\(\s*)?')\s*SET\s+(?!LOCAL\b|CONSTRAINTS\b)/i;

/** A plain SET is sent again for each later statement. A block can't be, as it may do more. */
function hidesSetting({ words, text }: Statement): boolean {
  return /^DO\b/.test(words) && SETS_IN_BLOCK.test(text);
}

export function keepsState(statement: Statement): boolean {
  return KEEPS_OBJECT.test(statement.words) || hidesSetting(statement);
}

/** The refusal for the first of a file's statements that needs a connection of its own. */
export function findUnfitForPooler(
  statements: readonly Statement[],
  hasSettings: boolean,
): SourceError | undefined {
  let [isSet, isOpen] = [hasSettings, false];
  for (const statement of statements) {
    if (isSet && POSTGRES.needsNoTransaction.test(statement.words))
      return new SourceError(LOSES_SETTINGS, statement.line);
    if (isOpen ? hidesSetting(statement) : keepsState(statement))
      return new SourceError(LOSES_STATE, statement.line);
    isSet ||= changesSetting(statement);
    isOpen = leavesTransaction([statement], isOpen);
  }
  return undefined;
}
