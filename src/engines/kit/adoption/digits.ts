/** A double that is printed in full has this many significant digits. */
const DOUBLE_DIGITS = 17;

/** The significant digits of a decimal number, and the power of ten of the place before the first. */
function normalise(text: string): { digits: string; exponent: number } {
  const [, whole = "", fraction = "", power = "0"] = /^[+-]?(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  const all = whole + fraction;
  const start = all.search(/[1-9]/);
  if (start < 0) return { digits: "", exponent: 0 };
  let end = all.length;
  while (all[end - 1] === "0") end--;
  return { digits: all.slice(start, end), exponent: whole.length - start + Number(power) };
}

/** Whether a JavaScript number cannot hold this decimal number. */
export function losesDigits(text: string): boolean {
  if (text.length <= 15 && !/e/i.test(text)) return false;
  const number = Number(text);
  if (!Number.isFinite(number)) return true;
  const { digits, exponent } = normalise(text);
  const isSpelled = (spelling: string): boolean => {
    const other = normalise(spelling);
    return other.digits === digits && other.exponent === exponent;
  };
  if (isSpelled(String(number))) return false;
  // Some languages write the double 0.1 as 0.10000000000000001.
  return Number.isInteger(number) || !isSpelled(number.toPrecision(DOUBLE_DIGITS));
}
