import { readFileSync } from "node:fs";
import { ConfigError } from "../src/errors.js";
import { detectEncoding } from "../src/migrate/encoding.js";
import { hasReference, rememberUnexpanded } from "./env-references.js";

// Node 20's util.parseEnv takes indentation, comments and blank lines for part of the next name.
const BLANK_OR_COMMENT = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const ASSIGNMENT = /[^\S\n]*(?:export[^\S\n]+)?([\w.-]+)[^\S\n]*(?:=|:(?=\s))[^\S\n]*/y;
const QUOTED_VALUE = /(["'`])((?:\\\1|(?!\1)[^])*)\1[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
// As in A="{"a":1}", which dotenv accepts.
const LOOSELY_QUOTED_VALUE = /(["'`])([^\n]*)\1[^\S\n]*(?:\n|$)/y;
const BARE_VALUE = /(?!["'`])([^#\n]*)[^\n]*\n?/y;

interface Assignment {
  value: string;
  line: number;
  isSingleQuoted: boolean;
}

/** Adds a `.env` file's variables to the environment, except those already set. No file is no error. */
export function loadEnvFile(file: string): void {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // A folder of that name is a Python virtual environment.
    if (code === "ENOENT" || code === "EISDIR") return;
    throw new ConfigError(`Can't read ${file} (${code}). Check its permissions.`, { cause: error });
  }
  const taken = [...readAssignments(bytes, file)].filter(([name]) => process.env[name] === undefined);
  for (const [name, { value }] of taken) process.env[name] = value;
  // Only now, as a reference may be to a later line.
  for (const [name, { value, line, isSingleQuoted }] of taken)
    if (!isSingleQuoted && hasReference(value)) rememberUnexpanded({ file, line, name, value });
}

/** Reads dotenv syntax. Errors give the line's number and never its text, which may be a secret. */
export function parseEnvFile(bytes: Buffer, file: string): Map<string, string> {
  return new Map(Array.from(readAssignments(bytes, file), ([name, { value }]) => [name, value]));
}

function readAssignments(bytes: Buffer, file: string): Map<string, Assignment> {
  const encoding = detectEncoding(bytes);
  if (encoding === "UTF-32") throw new ConfigError(`${file} is saved as UTF-32. Save it as UTF-8.`);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");

  let [position, line] = [0, 1];
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = position;
    const match = pattern.exec(text);
    if (!match) return null;
    position = pattern.lastIndex;
    line += match[0].split("\n").length - 1;
    return match;
  };
  const fail = (at: number, problem: string): never => {
    throw new ConfigError(`${file}, line ${text.slice(0, at).split("\n").length}: ${problem}`);
  };

  // PowerShell's >> appends UTF-16 to a file of any encoding.
  if (text.includes("\0")) fail(text.indexOf("\0"), "the file mixes encodings from here. Save it as UTF-8.");
  const variables = new Map<string, Assignment>();
  while (position < text.length) {
    if (take(BLANK_OR_COMMENT)) continue;
    const [start, startLine] = [position, line];
    const name = take(ASSIGNMENT)?.[1] ?? fail(start, "expected NAME=value. Correct it, or start it with #.");
    const [, quote, quoted] = take(QUOTED_VALUE) ?? take(LOOSELY_QUOTED_VALUE) ?? [];
    const value =
      (quote === '"' ? quoted?.replaceAll("\\n", "\n").replaceAll("\\r", "\r") : quoted) ??
      take(BARE_VALUE)?.[1]?.trim() ??
      fail(start, "the value's quote is not closed at the end of a line. Close it.");
    if (value.includes("\uFFFD")) fail(start, `the value is not valid ${encoding}. Save the file as UTF-8.`);
    variables.set(name, { value, line: startLine, isSingleQuoted: quote === "'" });
  }
  return variables;
}
