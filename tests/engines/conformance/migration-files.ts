import { createStore } from "../../../src/index.js";
import { StoreStrategy } from "../../../src/migrate/index.js";
import { ledgerSuite } from "../../migrate/ledger-suite.js";
import type { Context } from "./harness.js";

export function migrationFiles(context: Context) {
  ledgerSuite(() => {
    let opened = 0;
    return (lockTtlMs) => ({
      store: createStore(opened++ % 2 === 0 ? context.engine : context.other, []),
      strategy: new StoreStrategy({ ledger: context.collection, lockTtlMs }),
    });
  });
}
