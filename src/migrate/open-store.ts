import { ConfigError } from "../errors.js";
import { isStore } from "../store/internals.js";
import type { AnyStore } from "../store/types.js";
import type { Config } from "./config.js";
import { describeSafely, setupError } from "./setup-error.js";

type StoreFactory = () => AnyStore | Promise<AnyStore>;

const opened = new WeakMap<StoreFactory, Promise<AnyStore>>();

/** The config's store. A store function is called once, and again only after it has failed. */
export async function openStore({ store }: Pick<Config, "store">): Promise<AnyStore> {
  if (!store) throw new ConfigError('This needs a "store" in the config. Add one: defineConfig({ store }).');
  if (isStore(store)) return store;
  let opening = opened.get(store);
  if (!opening) {
    opening = callFactory(store);
    opened.set(store, opening);
    opening.catch(() => opened.delete(store));
  }
  return opening;
}

async function callFactory(factory: StoreFactory): Promise<AnyStore> {
  let store: unknown;
  try {
    store = await factory();
  } catch (error) {
    throw setupError(`The config's "store" function failed`, error);
  }
  if (isStore(store)) return store;
  throw new ConfigError(
    `Invalid config: the "store" function must return the result of createStore(engine, models), ` +
      `but its result is ${describeSafely(store)}.`,
  );
}
