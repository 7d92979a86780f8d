import { type Direction, SourceError } from "../file-errors.js";
import { type Comment, markerOf } from "./markers.js";
import { openSentenceAbove, withoutProseMarkers } from "./prose.js";
import type { Statement } from "./statement.js";

/** What stands between two markers. */
export interface Section {
  direction: Direction;
  /** Nothing if it starts with the file. */
  marker: Comment | undefined;
  /** Whether that marker may as well be the last line of a remark. */
  mayBeProse?: boolean;
  parts: (Statement | Comment)[];
  statements: Statement[];
  wantsTransaction: boolean;
}

/** In the file's order. What comes before the first marker has the direction `own`, if no marker names that. */
export function sectionsOf(parts: readonly (Statement | Comment)[], own: Direction): Section[] {
  const head: Section = {
    direction: own,
    marker: undefined,
    parts: [],
    statements: [],
    wantsTransaction: true,
  };
  const marked: Section[] = [];
  let isAllOptedOut = false;
  for (const [position, part] of withoutProseMarkers(parts).entries()) {
    const marker = "comment" in part ? markerOf(part) : undefined;
    if ("comment" in part && marker?.direction) {
      const { direction } = marker;
      if (part.isInside)
        throw new SourceError(
          "the statement before this marker has not ended. End it with a semicolon.",
          part.line,
        );
      if (marked.at(-1)?.direction === direction)
        throw new SourceError(`a second ${direction} section follows the first. Keep one marker.`, part.line);
      if (direction === "up" && !marker.isFormal && marked.some((each) => each.direction === "up"))
        throw new SourceError(
          'this comment may be meant as a marker. If more up code starts there, write "-- migrate:up" for each up section. If it is only a remark, start it with "remark:".',
          part.line,
        );
      marked.push({
        direction,
        marker: part,
        mayBeProse:
          !marker.isFormal &&
          /^\s*\p{Ll}/u.test(part.comment) &&
          openSentenceAbove(parts, position) !== undefined,
        parts: [],
        statements: [],
        wantsTransaction: head.wantsTransaction,
      });
    }
    const current = marked.at(-1) ?? head;
    current.parts.push(part);
    if ("text" in part) current.statements.push(part);
    if (marker?.optsOut) current.wantsTransaction = false;
    isAllOptedOut ||= marker?.optsOut === "file";
  }

  const hasOwnMarker = marked.some(({ direction }) => direction === own);
  const [stray] = head.statements;
  if (stray && hasOwnMarker) {
    const bare = marked.find(({ marker }) => marker && !markerOf(marker)?.isFormal)?.marker;
    const hint = bare
      ? ` If the comment at line ${bare.line} is only a remark, start it with "remark:".`
      : "";
    throw new SourceError(`this statement is in no section. Move it below a marker.${hint}`, stray.line);
  }
  const sections = hasOwnMarker ? marked : [head, ...marked];
  return isAllOptedOut ? sections.map((section) => ({ ...section, wantsTransaction: false })) : sections;
}
