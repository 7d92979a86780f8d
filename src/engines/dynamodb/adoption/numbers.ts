import { losesDigits } from "../../kit/adoption/index.js";

// DynamoDB sends a number as decimal text.

const MAX_DIGITS = 38;
const MIN_MAGNITUDE = -130;
const MAX_MAGNITUDE = 125;

/** The number is `units` times ten to the `power`, and `units` does not end in a zero. */
interface Decimal {
  units: bigint;
  power: number;
}

function parse(text: string): Decimal {
  const [, sign = "", whole = "", fraction = "", exponent = "0"] =
    /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  const digits = (whole + fraction).replace(/0+$/, "");
  if (digits === "") return { units: 0n, power: 0 };
  return { units: BigInt(sign + digits), power: whole.length - digits.length + Number(exponent) };
}

function digitsOf({ units }: Decimal): string {
  return String(units).replace("-", "");
}

/** The one spelling of a number: no exponent and no spare zero. */
export function spellNumber(text: string): string {
  if (/^[1-9]\d*$/.test(text)) return text;
  const decimal = parse(text);
  const { units, power } = decimal;
  if (power >= 0) return String(units) + "0".repeat(power);
  const digits = digitsOf(decimal).padStart(1 - power, "0");
  return `${units < 0n ? "-" : ""}${digits.slice(0, power)}.${digits.slice(power)}`;
}

export function fitsDynamoDb(text: string): boolean {
  if (!/^-?\d{1,200}(\.\d{1,200})?(e[+-]\d{1,3})?$/.test(text)) return false;
  const decimal = parse(text);
  const { length } = digitsOf(decimal);
  const magnitude = decimal.power + length - 1;
  return length <= MAX_DIGITS && magnitude >= MIN_MAGNITUDE && magnitude <= MAX_MAGNITUDE;
}

export function compareNumbers(first: string, second: string): number {
  const [a, b] = [parse(first), parse(second)];
  const scaled = ({ units, power }: Decimal): bigint =>
    units * 10n ** BigInt(power - Math.min(a.power, b.power));
  return Math.sign(Number(scaled(a) - scaled(b)));
}

/** As a document client gives it by default. Where that throws, for a huge fraction, this rounds. */
export function viewNumber(spelling: string): number | bigint {
  const number = Number(spelling);
  return Math.abs(number) > Number.MAX_SAFE_INTEGER && !spelling.includes(".") ? BigInt(spelling) : number;
}

export function isRoundedNumber(spelling: string): boolean {
  return typeof viewNumber(spelling) === "number" && losesDigits(spelling);
}
