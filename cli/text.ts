// Control characters, line separators and the marks that reorder text.
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

const MASK = "***";
const SECRET_NAME =
  "(?:password|passwd|pwd|secret|token|api[-_]?key|access[-_]?key|private[-_]?key|key_data)";
const SECRET_VARIABLE = new RegExp(`${SECRET_NAME}$`, "i");
// A shorter value would match ordinary words and numbers.
const MIN_SECRET_LENGTH = 8;

const REDACTIONS: [RegExp, string][] = [
  [/-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*PRIVATE KEY-----|$)/g, MASK],
  // Up to the last @, since passwords often hold an unescaped @, / or #. A file URL has no user.
  [/(?<!file):\/\/(?:[^\s/:@]{0,256}:\S{0,2048}|[^\s/]{1,2048})@/g, `://${MASK}@`],
  [new RegExp(`(${SECRET_NAME}(?:=|":\\s*))(?:"[^"]*"|'[^']*'|[^\\s&;,]+)`, "gi"), `$1${MASK}`],
  [/\b(Bearer |Authorization: Basic )[\w.~+/=-]{8,}/gi, `$1${MASK}`],
];

/** Makes a user's text safe for one line of a terminal: control characters are shown as escapes. */
export function plain(text: string): string {
  return text.replace(
    UNSAFE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Masks credentials: in URLs, in `password=...` pairs, and the values of secret environment variables. */
export function redact(text: string): string {
  let result = REDACTIONS.reduce((masked, [pattern, mask]) => masked.replace(pattern, mask), text);
  for (const [name, value = ""] of Object.entries(process.env)) {
    const isFolder = name === "PWD" || name === "OLDPWD";
    if (isFolder || value.length < MIN_SECRET_LENGTH || !SECRET_VARIABLE.test(name)) continue;
    result = result.replaceAll(value, MASK);
  }
  return result;
}

/** A message of one or more lines, redacted and safe for a terminal. */
export function printable(message: string): string {
  return redact(message).split(/\r?\n/).map(plain).join("\n");
}
