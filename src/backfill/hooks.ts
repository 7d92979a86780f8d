import { ConfigError } from "../errors.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue } from "../support/text.js";
import { isPlainObject } from "../support/values.js";
import type { MigrationHooks } from "./types.js";

type EventOf<TName extends keyof MigrationHooks> = Parameters<NonNullable<MigrationHooks[TName]>>[0];

const NAMES: (keyof MigrationHooks)[] = [
  "onMigrationCreated",
  "onMigrationResumed",
  "onMigrationCompleted",
  "onPageClaimed",
  "onDocumentMigrated",
  "onDocumentSkipped",
  "onDocumentsPersisted",
  "onPageCommitted",
  "onMigrationFailed",
];

/** Calls the user's hooks. */
export class Hooks {
  constructor(private readonly hooks: MigrationHooks = {}) {
    if (!isPlainObject(hooks)) return;
    // An object of hooks may keep state of its own, so only what looks like a hook is checked.
    const named = Object.entries(hooks).filter(([name]) => /^on[A-Z]/.test(name));
    assertKnownKeys(Object.fromEntries(named), NAMES, "migration hook", ConfigError);
    for (const [name, hook] of named) {
      if (hook === undefined || hook === null || typeof hook === "function") continue;
      throw new ConfigError(`The migration hook ${name} must be a function, not ${describeValue(hook)}.`);
    }
  }

  has(name: keyof MigrationHooks): boolean {
    return typeof this.hooks[name] === "function";
  }

  async emit<TName extends keyof MigrationHooks>(name: TName, event: EventOf<TName>): Promise<void> {
    try {
      await (this.hooks[name] as ((event: EventOf<TName>) => unknown) | undefined)?.call(this.hooks, event);
    } catch {
      // An observer must not be able to stop a run.
    }
  }
}
