import type { EngineQueryResult } from "../engines/contract.js";
import { shortHash } from "../support/hash.js";

/** A page that comes this often, or a lap, is no accident. */
const MAX_REPEATS = 3;
/** Under a cursor that moves, the same documents may be only a stretch of a walk that does end. */
const MAX_REPEATS_WHILE_MOVING = 50;

/**
 * What a walk remembers, to notice that an engine leads it in circles. Its size is fixed, so a checkpoint can hold it:
 * beside the last page there is one landmark, which moves on at doubling intervals and so comes to lie on any circle.
 */
export interface Trail {
  pages: number;
  last: string;
  cursor: string;
  /** How often in a row the last page has come again. */
  repeats: number;
  landmark: string;
  /** How often the landmark has come again after other pages. */
  laps: number;
  isStuck?: true;
}

/** The trail after one more page. A cursor alone proves nothing: an engine may serve its backlog under a constant one. */
export function follow(trail: Trail | undefined, { documents, cursor }: EngineQueryResult): Trail {
  const place = shortHash(JSON.stringify([cursor]));
  const ends = [documents.length, documents[0]?.key, documents.at(-1)?.key];
  const last = documents.length === 0 ? place : shortHash(JSON.stringify(ends));
  if (!trail) return { pages: 1, last, cursor: place, repeats: 0, landmark: last, laps: 0 };

  const next = { ...trail, last, cursor: place, repeats: last === trail.last ? trail.repeats + 1 : 0 };
  if (next.repeats === 0) {
    next.pages++;
    if (last === trail.landmark) next.laps++;
    else if (Number.isInteger(Math.log2(next.pages))) Object.assign(next, { landmark: last, laps: 0 });
  }
  const maxRepeats = place === trail.cursor ? MAX_REPEATS : MAX_REPEATS_WHILE_MOVING;
  const isStuck = typeof cursor === "string" && (next.repeats >= maxRepeats || next.laps >= MAX_REPEATS);
  return isStuck ? { ...next, isStuck } : next;
}
