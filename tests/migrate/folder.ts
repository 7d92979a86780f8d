import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { type Config, MemoryStrategy, Migrator } from "../../src/migrate/index.js";
import { builtInOf } from "../../src/migrate/strategies/built-in.js";
import { temporaryFolder, until } from "../support/cli.js";

export type Files = Record<string, string | Uint8Array>;
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each strategy has a context of its own
type Hook = (context: any) => unknown;

/**
 * A folder of migration files for this process. A `script` notes its run in `journal`, and then calls the hook
 * named like that note, as in `hooks["up 1"]`.
 */
export function createFolder(config: Config = { strategy: new MemoryStrategy() }) {
  const directory = join(temporaryFolder(), "migrations");
  const journal: string[] = [];
  const hooks: Record<string, Hook> = {};
  const id = randomUUID();
  Object.assign(globalThis, {
    [id]: (note: string, context: unknown) => (journal.push(note), hooks[note]?.(context)),
  });

  const write = (files: Files) => {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(directory, name)), { recursive: true });
      writeFileSync(join(directory, name), content);
    }
  };
  const step = (direction: string, name: string) =>
    `export const ${direction} = (context) => globalThis["${id}"]("${direction} ${name}", context);\n`;
  const script = (name: string, more = "") => step("up", name) + step("down", name) + more;
  const open = (overrides: Config = {}) =>
    new Migrator({ migrations_dir: directory, ...config, ...overrides });
  const migrator = open();
  const ledger = () => builtInOf(migrator.config.strategy)!.ledger(migrator.config);

  return {
    directory,
    journal,
    hooks,
    migrator,
    open,
    write,
    step,
    script,
    ledger,
    add: (...names: string[]) =>
      write(Object.fromEntries(names.map((name) => [`${name}.mjs`, script(name)]))),
    remove: (name: string) => rmSync(join(directory, name), { recursive: true }),
    states: async () => Object.fromEntries((await migrator.status()).map(({ name, state }) => [name, state])),
    /** Leaves the entry as a process does that dies in the file. */
    async interrupt(name: string, state: "applying" | "reverting" = "applying", isAtomic = false) {
      const entries = await (await ledger()).entries();
      const entry = entries.find((each) => each.name === name);
      await (
        await ledger()
      ).change(entry, { name, state, isAtomic, sequence: entry?.sequence ?? entries.length + 1 });
    },
  };
}

/** A hook that lasts until it is opened. */
export function createGate() {
  let open!: () => void;
  let reach!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const reached = new Promise<void>((resolve) => (reach = resolve));
  return { open, reached, hook: () => (reach(), opened) };
}

export function refusal(code: string, message: RegExp) {
  return { code, message: expect.stringMatching(message) as string };
}

export const utf16 = (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le");

/** Options for a command, which keep what it logs. */
export function createLog() {
  const lines: string[] = [];
  const stop = new AbortController();
  return {
    lines,
    options: { log: (line: string) => void lines.push(line), signal: stop.signal },
    stop: () => stop.abort(new Error("enough")),
    says: (pattern: RegExp) => until(() => lines.some((line) => pattern.test(line))),
  };
}
