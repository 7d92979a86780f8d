import leven from "leven";

const MAX_NAME_LENGTH = 200;
const IRREGULAR_PLURALS = new Map([
  ["person", "people"],
  ["child", "children"],
  ["man", "men"],
  ["woman", "women"],
  ["datum", "data"],
  ["index", "indices"],
]);

/** In lower case, whether the name is in camel, snake or kebab case. */
function wordsOf(name: string): string[] {
  const spaced = name.slice(0, MAX_NAME_LENGTH).replace(/(\p{Ll}|\d)(\p{Lu})/gu, "$1 $2");
  return spaced.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

function pluralOf(name: string): string {
  const irregular = IRREGULAR_PLURALS.get(name);
  if (irregular) return irregular;
  if (/[^aeiou]y$/.test(name)) return `${name.slice(0, -1)}ies`;
  return /(?:s|x|z|ch|sh)$/.test(name) ? `${name}es` : `${name}s`;
}

function areSameWord(a: string, b: string): boolean {
  const isPlural = (one: string, many: string): boolean => many === pluralOf(one) || many === `${one}s`;
  return a === b || isPlural(a, b) || isPlural(b, a);
}

/** One letter off, two in a long word, or two letters swapped. */
function isTypo(a: string, b: string): boolean {
  const length = Math.max(a.length, b.length);
  const sorted = (word: string): string => Array.from(word).sort().join("");
  const allowed = length < 4 ? 0 : length >= 8 || sorted(a) === sorted(b) ? 2 : 1;
  return leven(a, b) <= allowed;
}

/** Lower is more alike, and `undefined` is not at all. */
function distanceOf(name: string, other: string): number | undefined {
  const [ours, theirs] = [wordsOf(name), wordsOf(other)];
  const [a, b] = [ours.join(""), theirs.join("")];
  if (a === "" || b === "") return undefined;
  if (areSameWord(a, b)) return 0;
  const isPart = (part: string, words: string[], cut: (at: number) => string[]): boolean =>
    words.some((_, at) => areSameWord(part, cut(at).join("")));
  if (isPart(a, theirs, (at) => theirs.slice(at)) || isPart(b, ours, (at) => ours.slice(at))) return 1;
  // A prefix with no separator, as in `tblusers`, and then any word of the name, as in `prod-users-v2`.
  if (a.length >= 4 && (b.endsWith(a) || b.endsWith(pluralOf(a)))) return 2;
  if (isPart(a, theirs, (at) => theirs.slice(at, at + ours.length))) return 3;
  return isTypo(a, b) || isTypo(pluralOf(a), b) || isTypo(a, pluralOf(b)) ? 4 : undefined;
}

/** The few `candidates` that someone may have meant by one of `names`, the likeliest first. */
export function findLikeNames(names: readonly string[], candidates: Iterable<string>): string[] {
  return Array.from(new Set(candidates), (candidate) => ({
    candidate,
    distance: Math.min(...names.map((name) => distanceOf(name, candidate) ?? Infinity)),
  }))
    .filter(({ distance }) => distance < Infinity)
    .sort((a, b) => a.distance - b.distance)
    .slice(0, 3)
    .map(({ candidate }) => candidate);
}

/** The other ways in which a name is commonly written, for where names cannot be listed. */
export function spellingsOf(name: string): string[] {
  const singular = name.replace(/ies$/, "y").replace(/s$/, "");
  const otherNumber = singular === name ? pluralOf(name) : singular;
  const otherCase = name.replace(/^./u, (first) =>
    first === first.toLowerCase() ? first.toUpperCase() : first.toLowerCase(),
  );
  const camelCase = name.replace(/[-_](.)/gu, (_, next: string) => next.toUpperCase());
  const spellings = new Set([otherNumber, otherCase, camelCase, wordsOf(name).join("_")]);
  return [...spellings].filter((spelling) => spelling !== name && spelling !== "");
}
