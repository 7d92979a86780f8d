const MAX_QUOTED_LENGTH = 100;
const MAX_LISTED = 20;

export function truncate(text: string, maxLength: number): string {
  return text.length <= maxLength ? text : `${text.slice(0, maxLength - 1).toWellFormed()}…`;
}

/** Users' text inside a message: bounded, with control characters escaped. */
export function quote(text: string): string {
  return escapeControls(JSON.stringify(truncate(text, MAX_QUOTED_LENGTH)));
}

/** Another library's message, which may hold a whole value: bounded, with control characters escaped. */
export function excerpt(message: string): string {
  return escapeControls(truncate(message, 3 * MAX_QUOTED_LENGTH));
}

function escapeControls(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A bounded list for a message. */
export function listOf(items: readonly string[], separator = ", "): string {
  const shown = items.slice(0, MAX_LISTED).join(separator);
  return items.length > MAX_LISTED ? `${shown} and ${items.length - MAX_LISTED} more` : shown;
}

export function quoteAll(items: readonly string[]): string {
  return items.length === 0 ? "none" : listOf(items.map(quote));
}

/** A field's path as code would write it: `items[2].price`. */
export function formatPath(segments: readonly PropertyKey[]): string {
  if (segments.length === 0) return "(the document)";
  const parts = segments.map((segment, position) => {
    if (typeof segment !== "string") return `[${String(segment)}]`;
    if (!/^[\p{L}_$][\p{L}\d_$]*$/u.test(segment)) return `[${quote(segment)}]`;
    return position === 0 ? segment : `.${segment}`;
  });
  return truncate(parts.join(""), 3 * MAX_QUOTED_LENGTH);
}

/** An unusable argument, for the message that refuses it. */
export function describeValue(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (Array.isArray(value)) return "an array";
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  const name = (Object.getPrototypeOf(value) as { constructor?: { name?: string } } | null)?.constructor
    ?.name;
  if (name === "Date" && Number.isNaN(Number(value))) return "an invalid Date";
  return name && name !== "Object" ? `an instance of ${name}` : "an object";
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  if (typeof message === "string") return message;
  return typeof error === "string" ? error : describeValue(error);
}
