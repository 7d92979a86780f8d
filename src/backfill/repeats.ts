import type { EngineQueryResult } from "../engines/contract.js";
import { shortHash } from "../support/hash.js";

/** A page that comes this often, or a lap, is no accident. */
const MAX_REPEATS = 3;
/** Under a cursor that moves, the same documents may be only a stretch of a walk that does end. */
const MAX_REPEATS_WHILE_MOVING = 50;

/** One page of a series. It is replaced at doubling intervals, and so comes to lie on any circle, and stay there. */
interface Landmark {
  page: string;
  /** The length of the series. */
  pages: number;
  /** How often this page has come again after others. */
  laps: number;
}

/** What a walk remembers, to notice that an engine leads it in circles. Its size is fixed, so a checkpoint can hold it. */
export interface Trail {
  last: string;
  cursor: string;
  /** How often in a row the last page has come again. */
  repeats: number;
  /** Of the pages with documents, which are known by those. */
  filled?: Landmark;
  /** Of the others, which are known by their cursors. */
  empty?: Landmark;
  isStuck?: true;
}

function pass(landmark: Landmark | undefined, page: string): Landmark {
  const pages = (landmark?.pages ?? 0) + 1;
  if (landmark?.page === page) return { page, pages, laps: landmark.laps + 1 };
  return landmark && !Number.isInteger(Math.log2(pages)) ? { ...landmark, pages } : { page, pages, laps: 0 };
}

/** The trail after one more page. A cursor alone proves nothing: an engine may serve its backlog under a constant one. */
export function follow(trail: Trail | undefined, { documents, cursor }: EngineQueryResult): Trail {
  const place = shortHash(JSON.stringify([cursor]));
  const series = documents.length === 0 ? "empty" : "filled";
  const ends = [documents.length, documents[0]?.key, documents.at(-1)?.key];
  const last = series === "empty" ? place : shortHash(JSON.stringify(ends));
  const next: Trail = {
    ...trail,
    last,
    cursor: place,
    repeats: last === trail?.last ? trail.repeats + 1 : 0,
  };
  if (next.repeats === 0) next[series] = pass(next[series], last);

  const maxRepeats = place === trail?.cursor ? MAX_REPEATS : MAX_REPEATS_WHILE_MOVING;
  const isCircling = next.repeats >= maxRepeats || (next[series]?.laps ?? 0) >= MAX_REPEATS;
  return isCircling && typeof cursor === "string" ? { ...next, isStuck: true } : next;
}
