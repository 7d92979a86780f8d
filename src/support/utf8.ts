const MAX_CODE_POINT = 0x10ffff;
const FIRST_SURROGATE = 0xd800;
const AFTER_SURROGATES = 0xe000;

const encoder = new TextEncoder();
const nodeBuffer = (globalThis as { Buffer?: typeof Buffer }).Buffer;

/** The length of `text` in UTF-8 bytes. */
export function utf8Length(text: string): number {
  return nodeBuffer ? nodeBuffer.byteLength(text) : encoder.encode(text).length;
}

/** Whether `text` takes more than `maxBytes`; it measures only when the length leaves a doubt. */
export function exceedsBytes(text: string, maxBytes: number): boolean {
  return text.length * 3 > maxBytes && (text.length > maxBytes || utf8Length(text) > maxBytes);
}

/** Orders strings by their UTF-8 bytes. `<` does not: it puts emoji before U+E000 to U+FFFF. */
export function compareUtf8(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let position = 0; position < shared; position++) {
    const left = a.charCodeAt(position);
    const right = b.charCodeAt(position);
    if (left !== right) return rank(left) - rank(right);
  }
  return a.length - b.length;
}

function rank(codeUnit: number): number {
  return codeUnit >= FIRST_SURROGATE && codeUnit < AFTER_SURROGATES ? codeUnit + 0x10000 : codeUnit;
}

/** The first key or index value after `text`. None contains NUL, so nothing lies between the two. */
export function successor(text: string): string {
  return `${text}\u0001`;
}

/** The first string after all that start with `prefix`, or `undefined` if there is none. */
export function prefixEnd(prefix: string): string | undefined {
  const codePoints = Array.from(prefix, (character) => character.codePointAt(0) ?? 0);
  for (let last = codePoints.pop(); last !== undefined; last = codePoints.pop()) {
    if (last === MAX_CODE_POINT) continue;
    return String.fromCodePoint(...codePoints, last + 1 === FIRST_SURROGATE ? AFTER_SURROGATES : last + 1);
  }
  return undefined;
}
