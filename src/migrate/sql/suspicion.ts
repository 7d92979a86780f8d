import { mayMeanDown, speaksOfDown, toWords } from "../files/down-words.js";
import { type Comment, markerOf } from "./markers.js";
import type { Statement } from "./statement.js";

// No list knows every marker. So a comment is judged by its words, by its place, and by the statements around it.

const DECLARED_REMARK = /^\s*remark\s*:/i;
/** Words that a heading may have beside the one that matters. */
const FILLER =
  /^(?:the|this|to|of|for|a|migrate|migrations?|goose|scripts?|sections?|sql|parts?|steps?|statements?|code|commands?|changes|file|begin|start|starts|here|below|above|only|schema|db|database|\w?\d+)$/;
/** As in "migrate:dwon" and "+goose Dwn". */
const UNKNOWN_DIRECTIVE = /^\s*(?:migrate:\S+|\+(?:goose|migrate)\s+\S+)(?:\s+\w+:\w+)*\s*$/i;
const TITLE = /^\S+ (?:script|migration|section|file|for)\b/;
const POINTS_BELOW =
  /\b(?:below|following|from here|this section|(?:run|use|execute) (?:this|these))\b|:\s*$|^\s*[-=*#~]{3}/i;
const NAMES_STEPS = /^\S+ (?:steps?|script|section|procedure|instructions|statements|commands|sql)\b/;
/** Too common to mean anything, unless the next statement bears them out. */
const HINTS =
  /\b(?:roll(?:s|ed)[ -]?back|und(?:oes|one|oing)|rever[ts]\w*|uninstall\w*|back[ -]?out|tear[ -]?down|down_?sql)\b/i;
const SET_APART = /[:(|–—-]\s*\p{L}+\W*$|\b(?:DOWN|UNDO|ROLLBACK|REVERT)\b/u;
const QUOTED_SQL =
  /\b(?:DROP|ALTER|DELETE|UPDATE|CREATE|INSERT|TRUNCATE|REVOKE) |\b(?:drop|alter|delete|update|create|insert) .{1,300};/;
const ADDS_ONLY =
  /^(?:CREATE (?!OR REPLACE)|INSERT |COPY |COMMENT |GRANT |SET |BEGIN|COMMIT|ALTER TABLE (?!.*\b(?:DROP|RENAME|ALTER|MODIFY|CHANGE)\b).*\bADD\b)/;
const NOISE = String.raw`(?:(?:or|replace|unique|materialized|table|index|view|type|function|procedure|sequence|schema|trigger|extension|column|constraint|policy|concurrently|if|not|exists|only)\s+)*(?:\w+\.)?(\w+)`;
const MAKES = new RegExp(
  String.raw`\b(?:create|add|insert\s+into|rename\s+(?:\w+\s+){0,2}to)\s+${NOISE}`,
  "g",
);
const REMOVES = new RegExp(String.raw`\b(?:drop|delete\s+from|truncate|rename)\s+${NOISE}`, "g");

function namesIn({ text }: Statement, pattern: RegExp): string[] {
  const bare = text
    .slice(0, 2000)
    .toLowerCase()
    .replace(/["`[\]]/g, "");
  return Array.from(bare.matchAll(pattern), ([, name = ""]) => name);
}

/** What the statements on both sides of a comment tell. */
interface Surroundings {
  isAtTop: boolean;
  /** The lines of comment that follow it directly. */
  continuation: string;
  startsParagraph: boolean;
  next: Statement;
  /** `false` if all of the section only adds things, since adding never undoes adding. */
  couldUndo: boolean;
  /** Whether the next statement removes what an earlier one made. */
  undoes: () => boolean;
}

/** The first comment among the `parts` of an up section after which down code may follow. */
export function findSuspect(parts: readonly (Statement | Comment)[]): Comment | undefined {
  const statements = parts.filter((part) => "text" in part);
  const couldUndo = !statements.every(({ words }) => ADDS_ONLY.test(words));
  const made = new Set<string>();
  let [passed, noted] = [0, 0];
  const proseAt = (position: number, line: number): string => {
    const part = parts[position];
    return part && "comment" in part && part.line === line && /\p{L}/u.test(part.comment) ? part.comment : "";
  };

  for (const [position, part] of parts.entries()) {
    if ("text" in part) passed++;
    const next = statements[passed];
    // With no statement to follow, or inside one, nothing can run by mistake.
    if ("text" in part || !next || part.isInside || markerOf(part)) continue;
    const isSuspect = mayBeMarker(part, {
      isAtTop: passed === 0,
      continuation: proseAt(position + 1, part.line + 1),
      startsParagraph: proseAt(position - 1, part.line - 1) === "" || /^\W*\p{Lu}/u.test(part.comment),
      next,
      couldUndo,
      undoes() {
        for (const earlier of statements.slice(noted, passed))
          for (const name of namesIn(earlier, MAKES)) made.add(name);
        noted = passed;
        return namesIn(next, REMOVES).some((name) => made.has(name));
      },
    });
    if (isSuspect) return part;
  }
  return undefined;
}

function mayBeMarker({ comment, isBlock, isTrailing }: Comment, around: Surroundings): boolean {
  if (DECLARED_REMARK.test(comment)) return false;
  if (!isBlock && !around.isAtTop && UNKNOWN_DIRECTIVE.test(comment)) return true;
  const words = toWords(comment.replace(/(?<![\p{L}\d])_|_(?![\p{L}\d])/gu, " "));
  const telling = words.filter((word) => !FILLER.test(word));
  // "Reverts #1234" cites a ticket.
  const isHeading = telling.length > 0 && telling.every(mayMeanDown) && !/#\d/.test(comment);
  const mention = words.findIndex((_, position) => speaksOfDown(words, position));
  if (!isHeading && mention < 0)
    return (
      HINTS.test(comment) &&
      (around.undoes() || (/\b(?:undo|rever)\w* the above\b/i.test(comment) && !around.isAtTop))
    );
  if (around.undoes()) return true;

  // Down code that stands in a comment is a note for people, and so is a marker that is switched off.
  if (QUOTED_SQL.test(comment) || QUOTED_SQL.test(around.continuation)) return false;
  if (isBlock && /^\s*--/m.test(comment)) return false;
  if (isHeading) return !(around.isAtTop && /:\s*$/.test(comment) && around.continuation !== "");
  const leads = around.startsParagraph && words[mention] === telling[0];
  if (around.isAtTop) return leads && TITLE.test(words.slice(mention).join(" ")) && !/:\s*\S/.test(comment);

  if (isTrailing || !around.couldUndo || comment.trim().includes("\n")) return false;
  // "Down payments" above a column of that name.
  if (new RegExp(`(?<![a-z])${words[mention]}(?![a-z])`, "i").test(around.next.text.slice(0, 2000)))
    return false;
  const isTitle = around.startsParagraph && mention < 3 && NAMES_STEPS.test(words.slice(mention).join(" "));
  return (
    leads ||
    isTitle ||
    POINTS_BELOW.test(comment) ||
    (mention === words.length - 1 && SET_APART.test(comment))
  );
}
