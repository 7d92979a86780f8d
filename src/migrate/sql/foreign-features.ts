import { SourceError } from "../file-errors.js";
import type { Comment } from "./markers.js";
import type { Statement } from "./statement.js";

/** Comments by which another tool would leave code out, or run it again. */
const CONDITIONS: [comment: RegExp, problem: string][] = [
  [
    /^\s*(?:changeset\s+\S+:.*\s(?:(?:dbms|context|contextFilter|labels):|(?:ignore|runAlways|runOnChange):true|failOnError:false)|precondition(?:s\s+on|-\w)|ignoreLines:)/i,
    "Liquibase's conditions are not checked, so all of the file would run, and once. Keep only what is to run, and remove this line.",
  ],
  [
    /^\s*atlas:checkpoint\b/i,
    "a checkpoint of Atlas would run as well as the files that it replaces. Keep either it, without this line, or them.",
  ],
];

/** Refuses what a tool whose files Stopover can otherwise read would not have run as it stands. */
export function assertNoForeignFeature(parts: readonly (Statement | Comment)[]): void {
  const isTern = parts.some(
    (part) => "comment" in part && /create above.{1,9}drop below/i.test(part.comment),
  );
  for (const part of parts) {
    const problem =
      "comment" in part
        ? CONDITIONS.find(([pattern]) => pattern.test(part.comment))?.[1]
        : isTern &&
          /\{\{\s*(?:\.\w|template\b)/.test(part.text) &&
          "tern's templates are not filled in. Write the statement out.";
    if (problem) throw new SourceError(problem, part.line);
  }
}
