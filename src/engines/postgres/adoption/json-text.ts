import {
  describeValue,
  isDate,
  losesDigits,
  type Refuse,
  type TypedValues,
} from "../../kit/adoption/index.js";

// The typed form of a JSON value is its text, which keeps every digit. Postgres has checked that it is valid.

/** The end of the string that starts at `start`. */
function endOfString(text: string, start: number): number {
  let end = start + 1;
  while (end < text.length && text[end] !== '"') end += text[end] === "\\" ? 2 : 1;
  return end;
}

/** The texts directly within an array or an object; in an object, names and values take turns. */
function partsOf(container: string): string[] {
  const parts: string[] = [];
  let depth = 0;
  let start = 1;
  for (let at = 1; at < container.length; at++) {
    const character = container[at];
    if (character === '"') at = endOfString(container, at);
    else if (character === "{" || character === "[") depth++;
    else if (depth > 0) depth -= Number(character === "}" || character === "]");
    else if (character === "," || character === ":" || character === "}" || character === "]") {
      const part = container.slice(start, at).trim();
      if (part !== "") parts.push(part);
      start = at + 1;
    }
  }
  return parts;
}

/** `isBinary` tells whether the column is jsonb, which holds less than json does. */
export function jsonValues(isBinary: () => boolean): TypedValues<string> {
  const checkText = (text: string, refuse: Refuse): void => {
    if (isBinary() && (text.includes("\0") || !text.isWellFormed()))
      refuse("jsonb cannot hold a NUL character or a lone surrogate. Remove or encode it.");
  };
  return {
    fieldsOf(object) {
      const parts = partsOf(object);
      return Array.from({ length: parts.length / 2 }, (_, place) => [
        JSON.parse(parts[2 * place] as string) as string,
        parts[2 * place + 1] as string,
      ]);
    },
    elementsOf: partsOf,
    object: (fields) => `{${fields.map(([name, value]) => `${JSON.stringify(name)}:${value}`).join(",")}}`,
    array: (elements) => `[${elements.join(",")}]`,
    checkName: checkText,
    identify: (value) => value,
    isRounded: (value) => /^[-\d]/.test(value) && losesDigits(value),
    encode(value, refuse) {
      if (typeof value === "string") checkText(value, refuse);
      if (typeof value === "string" || typeof value === "boolean" || value === null || Number.isFinite(value))
        return JSON.stringify(value);
      const found = typeof value === "bigint" ? "a bigint" : describeValue(value);
      const remedy = isDate(value) ? "Keep dates as ISO strings." : "Convert it to a string or a number.";
      return refuse(`it is ${found}, which a JSON column would not give back. ${remedy}`);
    },
  };
}
