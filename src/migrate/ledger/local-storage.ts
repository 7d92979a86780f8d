import { existsSync, linkSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { nanoid } from "nanoid";
import { codeOf, hasCode, StorageFormatError, UnavailableError } from "../../errors.js";
import type { Entry, LedgerStorage } from "./storage.js";

const KEPT_REVISIONS = 10;

interface State {
  entries: Entry[];
  lease: { holder: string; renewedAt: number } | null;
  marks?: string[];
}

const EMPTY: State = { entries: [], lease: null };

/** A ledger that is one value. `edit` is atomic, and declines by returning nothing. */
function storageOver(
  read: () => State,
  edit: (change: (state: State) => State | undefined) => boolean,
): LedgerStorage {
  const isHeld = ({ lease }: State, ttlMs: number): boolean =>
    Date.now() - (lease?.renewedAt ?? -Infinity) < ttlMs;
  return {
    list: async () => [...read().entries],
    swap: async (entry, expected) =>
      edit((state) => {
        const stored = state.entries.find(({ name }) => name === entry.name);
        if (stored?.token !== expected) return undefined;
        return { ...state, entries: [...state.entries.filter((each) => each !== stored), entry] };
      }),
    async acquire(ttlMs) {
      const holder = nanoid();
      const renewed = (): State["lease"] => ({ holder, renewedAt: Date.now() });
      const asHolder = (lease: State["lease"]): boolean =>
        edit((state) => (state.lease?.holder === holder ? { ...state, lease } : undefined));
      if (!edit((state) => (isHeld(state, ttlMs) ? undefined : { ...state, lease: renewed() })))
        return undefined;
      return { renew: async () => asHolder(renewed()), release: async () => asHolder(null) };
    },
    isLeased: async (ttlMs) => isHeld(read(), ttlMs),
    marks: {
      add: async (mark) => edit((state) => ({ ...state, marks: [...(state.marks ?? []), mark] })),
      has: async (mark) => read().marks?.includes(mark) ?? false,
      remove: async (mark) =>
        edit((state) => ({ ...state, marks: state.marks?.filter((each) => each !== mark) })),
    },
  };
}

export function memoryStorage(): LedgerStorage {
  let state = EMPTY;
  const { marks: _unshared, ...storage } = storageOver(
    () => state,
    (change) => {
      const changed = change(state);
      state = changed ?? state;
      return changed !== undefined;
    },
  );
  return storage;
}

/** Each change is the next numbered file. Only one process can create it, so no crash leaves a lock behind. */
export function folderStorage(folder: string): LedgerStorage {
  const pathOf = (revision: number): string => join(folder, `${revision}.json`);
  const revisions = (): number[] =>
    (existsSync(folder) ? readdirSync(folder) : [])
      .filter((name) => /^\d+\.json$/.test(name))
      .map((name) => parseInt(name))
      .sort((a, b) => a - b);

  const latest = (): { revision: number; state: State } => {
    const revision = revisions().at(-1) ?? 0;
    try {
      return {
        revision,
        state: revision === 0 ? EMPTY : (JSON.parse(readFileSync(pathOf(revision), "utf8")) as State),
      };
    } catch (error) {
      if (hasCode(error, "ENOENT")) return latest();
      throw new StorageFormatError(`The ledger ${pathOf(revision)} can't be read. Restore it.`, {
        cause: error,
      });
    }
  };

  const publish = (revision: number, state: State): boolean => {
    const draft = join(folder, `.${nanoid()}`);
    try {
      mkdirSync(folder, { recursive: true });
      writeFileSync(draft, JSON.stringify(state, null, 2), { flush: true });
      linkSync(draft, pathOf(revision));
    } catch (error) {
      if (hasCode(error, "EEXIST")) return false;
      throw new UnavailableError(`Can't write the ledger in ${folder} (${codeOf(error)}).`, { cause: error });
    } finally {
      rmSync(draft, { force: true });
    }
    const all = revisions();
    // After a stall, the number may be free only because it was pruned.
    if ((all.at(-1) ?? 0) - revision >= KEPT_REVISIONS) return false;
    for (const old of all) if (revision - old >= KEPT_REVISIONS) rmSync(pathOf(old), { force: true });
    return true;
  };

  return storageOver(
    () => latest().state,
    (change) => {
      for (;;) {
        const { revision, state } = latest();
        const changed = change(state);
        if (!changed) return false;
        if (publish(revision + 1, changed)) return true;
      }
    },
  );
}
