import { realpathSync } from "node:fs";
import { createRequire, register } from "node:module";
import { basename, dirname, extname, relative } from "node:path";
import { InvalidFileError, lineIn } from "../file-errors.js";
import { reasonOf } from "../setup-error.js";
import { checksumOf, type MigrationFile } from "../files/file.js";

type Exports = Record<string, unknown>;

const AS_MODULE = "stopover-as-module";
/** The relative path of data or a helper. The application's own modules are loaded once, as they may connect. */
const OWN_IMPORT = /^(?!.*[\\/]node_modules[\\/])(?:.*\.json$|\.\/_)/s;
const HOOK = `export async function resolve(specifier, context, next) {
  const resolved = await next(specifier, context);
  if (specifier.includes("${AS_MODULE}")) return { ...resolved, format: "module" };
  const attempt = /[?&](?:attempt|${AS_MODULE})=([1-9]\\d*)/.exec(context.parentURL ?? "")?.[1];
  const isOwn = attempt && specifier.startsWith(".") && ${String(OWN_IMPORT)}.test(specifier);
  return isOwn ? { ...resolved, url: resolved.url + (resolved.url.includes("?") ? "&" : "?") + "attempt=" + attempt } : resolved;
}`;

/** By path. A worker outlives edits, and a file that failed to load may be repaired. */
const imported = new Map<string, { checksum: string; attempts: number; exports?: Exports }>();
let hasHook = false;

/** A script's exports, whether they are named or those of its default export. */
export async function importScript(file: MigrationFile): Promise<Exports> {
  const { path } = file;
  if (extname(path) !== file.extension)
    throw new InvalidFileError(path, "its extension must be in lower case.");
  const checksum = checksumOf(file);
  const known = imported.get(path);
  if (known?.exports && known.checksum === checksum) return known.exports;
  const attempts = known?.attempts ?? 0;
  imported.set(path, { checksum, attempts: attempts + 1 });

  // tsx is heavy, and changes how the whole process loads modules.
  const { explainImportError, importUserModule } = await import("../user-module.js");
  try {
    if (known) unload(path);
    const module = await importUserModule(path, known ? `?attempt=${attempts}` : "").catch(
      (error: unknown) => {
        if (!needsModule(file, error)) throw error;
        addHook();
        return importUserModule(path, `?${AS_MODULE}=${attempts}`);
      },
    );
    const exports = flatten(module);
    imported.set(path, { checksum, attempts: attempts + 1, exports });
    return exports;
  } catch (error) {
    const line = lineIn(path, error);
    const thrown =
      line === undefined ? reasonOf(error) : `line ${line} threw while it was loaded: ${reasonOf(error)}`;
    throw new InvalidFileError(path, explainImportError(error, path) ?? thrown, { cause: error });
  }
}

function addHook(): void {
  if (!hasHook) register(`data:text/javascript,${encodeURIComponent(HOOK)}`);
  hasHook = true;
}

function unload(path: string): void {
  addHook();
  const { cache } = createRequire(path);
  const real = realpathSync(path);
  const isOwn = (file: string): boolean => OWN_IMPORT.test(`./${relative(dirname(real), file)}`);
  for (const file of Object.keys(cache))
    if (file.startsWith(real) || isOwn(file)) Reflect.deleteProperty(cache, file);
}

/** The next import evaluates the file anew, with its data and helpers. A try may have used up what its module holds, such as a list of work. */
export function forgetScript({ path }: MigrationFile): void {
  delete imported.get(path)?.exports;
}

/** In a CommonJS project, top-level await is all that can mark a `.ts` or `.js` file as an ES module. */
function needsModule({ path, extension }: MigrationFile, error: unknown): boolean {
  const isAbout = (line: string): boolean =>
    line.includes(basename(path)) && line.includes("Top-level await");
  return [".ts", ".js"].includes(extension) && reasonOf(error).split("\n").some(isAbout);
}

/** Imported CommonJS has its exports as the default, and those may have a default of their own. */
function flatten(module: unknown): Exports {
  const { default: inner, ...named } = module as Exports;
  if (typeof inner !== "object" || inner === null) return { ...(module as Exports) };
  // The methods of an instance are not its own fields, and need their `this`.
  const methods = ["up", "down"].flatMap((name) => {
    const method = (inner as Exports)[name];
    if (typeof method !== "function") return [];
    // Its source tells which arguments it takes.
    return [[name, Object.assign(method.bind(inner) as object, { toString: () => method.toString() })]];
  });
  return { ...flatten(inner), ...named, ...(Object.fromEntries(methods) as Exports) };
}
