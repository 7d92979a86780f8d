const COMPILED: Partial<Record<string, string>> = { ".ts": ".js", ".mts": ".mjs", ".cts": ".cjs" };

export const SCRIPT_EXTENSIONS = [".ts", ".mts", ".cts", ".js", ".mjs", ".cjs"];

export function isScript(extension: string): boolean {
  return SCRIPT_EXTENSIONS.includes(extension);
}

export function isTypeScript(extension: string): boolean {
  return Object.hasOwn(COMPILED, extension);
}

/** What a compiler makes of files with these extensions. */
export function compiledExtensions(extensions: readonly string[]): string[] {
  return extensions.flatMap((extension) => COMPILED[extension] ?? []);
}
