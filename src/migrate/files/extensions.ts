const COMPILED: Partial<Record<string, string>> = { ".ts": ".js", ".mts": ".mjs", ".cts": ".cjs" };

export const SCRIPT_EXTENSIONS = [".ts", ".mts", ".cts", ".js", ".mjs", ".cjs"];

export function isScript(extension: string): boolean {
  return SCRIPT_EXTENSIONS.includes(extension);
}

/** Only `.sql` is read by default. */
export function isSql(extension: string): boolean {
  return [".sql", ".pgsql", ".psql", ".plpgsql", ".mysql", ".ddl", ".dml"].includes(extension);
}

export function isTypeScript(extension: string): boolean {
  return Object.hasOwn(COMPILED, extension);
}

/** What a compiler makes of files with these extensions. */
export function compiledExtensions(extensions: readonly string[]): string[] {
  return extensions.flatMap((extension) => COMPILED[extension] ?? []);
}
