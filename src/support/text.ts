const MAX_QUOTED_LENGTH = 100;
const MAX_LISTED = 20;

export function truncate(text: string, maxLength: number): string {
  return text.length <= maxLength ? text : `${text.slice(0, maxLength - 1).toWellFormed()}…`;
}

/** Users' text inside a message: bounded, with control characters escaped. */
export function quote(text: string): string {
  return JSON.stringify(truncate(text, MAX_QUOTED_LENGTH));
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
  if (typeof value === "object" && value !== null) return "an object";
  return String(value);
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  if (typeof message === "string") return message;
  return typeof error === "string" ? error : describeValue(error);
}
