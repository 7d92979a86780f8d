import leven from "leven";

/** They speak of down code wherever they stand. */
const PLAIN = ["down", "undo", "rollback", "revert", "downgrade"];
/** They do so only when they stand alone. */
const RARE = ["downs", "reverse", "reversal", "backout", "teardown", "backward", "backwards", "reverting"];
/** After one of these, "down" is plain English. */
const PHRASAL =
  /^(?:break|bring|cool|count|cut|drill|drop|lock|mark|narrow|pull|push|ramp|round|rounded|rounds|scale|shut|slim|slow|slows|step|thumbs|top|trim|vote|went|wind|is|was|goes)$/;

const sorted = (word: string): string => Array.from(word).sort().join("");

/** In lower case. Words that English may write apart are joined. */
export function toWords(text: string): string[] {
  const joined = text
    .toLowerCase()
    .replace(/\broll(?:ing)?[ _-]back\b/g, "rollback")
    .replace(/\b(back)[ -](out)\b|\b(tear)[ -](down)\b/g, "$1$2$3$4");
  return joined.match(/[\p{L}\d_]+/gu) ?? [];
}

/** Whether the word at `position` speaks of down code. */
export function speaksOfDown(words: readonly string[], position: number): boolean {
  const word = words[position] ?? "";
  return PLAIN.includes(word) && !(word === "down" && PHRASAL.test(words[position - 1] ?? ""));
}

/** Whether a word that stands alone could be meant to say down, perhaps with a slip of the finger. */
export function mayMeanDown(word: string): boolean {
  const isSlipOf = (known: string): boolean =>
    word.length === known.length && sorted(word) === sorted(known)
      ? true
      : (known.length > 4 || word.length > 4) && word[0] === known[0] && leven(word, known) <= 1;
  return RARE.includes(word) || (word.length < 12 && PLAIN.some(isSlipOf));
}
