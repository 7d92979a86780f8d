import { describeValue, isBytes, isDate, type Refuse, type TypedValues } from "../../kit/adoption/index.js";
import { fitsDynamoDb, isRoundedNumber, spellNumber, viewNumber } from "./numbers.js";
import { type Attributes, toAttributes, toBase64, type Typed } from "./typed.js";

function isNumeric(value: unknown): value is number | bigint {
  return typeof value === "number" || typeof value === "bigint";
}

function encodeText(text: string, refuse: Refuse): string {
  if (!text.isWellFormed())
    refuse("it has a lone surrogate, half of a character. Cut text between characters.");
  return text;
}

function encodeNumber(value: number | bigint, refuse: Refuse): string {
  if (!fitsDynamoDb(String(value)))
    refuse(
      "a DynamoDB number is finite, has at most 38 digits, and lies between 1e-130 and 1e126. Store it as a string.",
    );
  const spelling = spellNumber(String(value));
  const readAs = typeof viewNumber(spelling);
  if (readAs !== typeof value)
    refuse(
      `it is a ${typeof value}, but one of this size reads back as a ${readAs}. Store a ${readAs} instead.`,
    );
  return spelling;
}

function encodeSet(members: unknown[], refuse: Refuse, replaced: Typed | undefined): Typed {
  const distinct = (texts: string[]): string[] => [...new Set(texts)].sort();
  if (members.length === 0) refuse("DynamoDB has no empty sets. Remove the field instead.");
  if (members.every((member) => typeof member === "string"))
    return { SS: distinct(members.map((member) => encodeText(member, refuse))) };
  if (members.every(isBytes)) return { BS: distinct(members.map(toBase64)) };
  if (!members.every(isNumeric))
    refuse("a set must hold only strings, only numbers or only bytes. Use an array.");
  // A member that stays keeps its digits.
  const kept = (replaced && "NS" in replaced ? replaced.NS : []).map(
    (text) => [viewNumber(text), text] as const,
  );
  const [wanted, present] = [new Set(members), new Set(kept.map(([member]) => member))];
  const added = members
    .filter((member) => !present.has(member))
    .map((member) => encodeNumber(member, refuse));
  return { NS: distinct([...kept.flatMap(([member, text]) => (wanted.has(member) ? text : [])), ...added]) };
}

export const typedValues: TypedValues<Typed> = {
  fieldsOf: (object) => Object.entries((object as { M: Attributes }).M),
  elementsOf: (array) => (array as { L: Typed[] }).L,
  object: (fields) => ({ M: toAttributes(fields) }),
  array: (elements) => ({ L: elements }),
  identify: (value) => JSON.stringify(value),
  isRounded: (value) =>
    "N" in value ? isRoundedNumber(value.N) : "NS" in value && value.NS.some(isRoundedNumber),
  checkName(name, refuse) {
    if (encodeText(name, refuse) === "")
      refuse("DynamoDB has no attributes with an empty name. Give it one.");
  },
  encode(value, refuse, replaced) {
    if (value === null) return { NULL: true };
    if (typeof value === "string") return { S: encodeText(value, refuse) };
    if (typeof value === "boolean") return { BOOL: value };
    if (isNumeric(value)) return { N: encodeNumber(value, refuse) };
    if (isBytes(value)) return { B: toBase64(value) };
    if (value instanceof Set) return encodeSet([...(value as Set<unknown>)], refuse, replaced);
    const remedy = isDate(value)
      ? "Keep dates as ISO strings or as numbers."
      : "Convert it to a string, a number, bytes, a set, an array or a plain object.";
    return refuse(`it is ${describeValue(value)}, which DynamoDB would not give back. ${remedy}`);
  },
};
