import { type Comment, markerOf } from "./markers.js";
import type { Statement } from "./statement.js";

// A line with only "up" or "down migration" may be a marker, or the end of a sentence that was wrapped.

type Part = Statement | Comment;

const NEEDS_MORE = /\b(?:the|an?|no|its|our|own|this|that|of|is|are|be|goes|shut|and|or)\s*$/i;

/** The line above a comment, if that is prose and has not ended. */
export function openSentenceAbove(parts: readonly Part[], position: number): string | undefined {
  const above = parts[position - 1];
  if (!above || "text" in above || above.isBlock || markerOf(above)) return undefined;
  const isOpen = /[\p{L}\d,]\s*$/u.test(above.comment) && !/^\s*[\w-]+\s*[:=]\s*\S+\s*$/.test(above.comment);
  return isOpen && above.line + 1 === parts[position]?.line ? above.comment : undefined;
}

/** The parts, with no bare marker left that ends a sentence, or that the file also has in a tool's own spelling. */
export function withoutProseMarkers(parts: readonly Part[]): Part[] {
  const markers = parts.map((part) => ("text" in part ? undefined : markerOf(part)));
  const formal = new Set(markers.map((marker) => marker?.isFormal && marker.direction));
  return parts.map((part, position) => {
    const { direction, isFormal } = markers[position] ?? {};
    if ("text" in part || !direction || isFormal) return part;
    const above = openSentenceAbove(parts, position);
    if (above !== undefined && (NEEDS_MORE.test(above) || /[.,;)]\s*$/.test(part.comment)))
      return { ...part, comment: `${above} ${part.comment}`, isOverruled: true };
    return formal.has(direction) ? { ...part, isOverruled: true } : part;
  });
}
