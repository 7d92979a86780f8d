import { plain } from "./text.js";

/** A variable that was taken from a `.env` with a reference in its value. */
interface Unexpanded {
  file: string;
  line: number;
  name: string;
  value: string;
}

// After a backslash, the tools that expand take a $ as it is too.
const BRACED = /(?<!\\)\$\{[A-Za-z_][\w.]*(?::?[-+?=][^}]*)?\}/;
const BARE = /(?<!\\)\$([A-Za-z_]\w*)/g;

/** For the whole process, as the environment is. */
const unexpanded: Unexpanded[] = [];

/** A bare `$word` counts only if that variable is set, because passwords have dollar signs too. */
export function hasReference(value: string): boolean {
  if (BRACED.test(value)) return true;
  return Array.from(value.matchAll(BARE)).some(([, name = ""]) => Object.hasOwn(process.env, name));
}

export function rememberUnexpanded(variable: Unexpanded): void {
  unexpanded.push(variable);
}

/**
 * Adds a line that points at the references, if there are any. It does not name what they refer to: that is part
 * of a value, which may be a password.
 */
export function withEnvHint(message: string): string {
  // The config may have expanded or replaced a value itself.
  const inUse = unexpanded
    .filter(({ name, value }) => process.env[name] === value)
    .sort((a, b) => a.line - b.line);
  const [first] = inUse;
  if (!first) return message;
  const places = inUse.map(({ line, name }) => `line ${line}: ${name}`).join(", ");
  return (
    `${message}\n${plain(first.file)}, ${places} ${inUse.length === 1 ? "holds" : "each hold"} a reference to a variable, ` +
    "and references are not expanded. Write the value in full, or set it in the environment. " +
    "If the $ is meant as it is, put the value in single quotes."
  );
}
