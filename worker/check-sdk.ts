import { createRequire } from "node:module";
import { checkWholeTemporalSdk } from "../src/support/temporal-sdk.js";

/** Call it before importing a module that needs `@temporalio/worker`: in a mix of versions, that may throw on loading. */
export function checkWorkerSdk(): void {
  checkWholeTemporalSdk(() => {
    const load = createRequire(import.meta.url);
    try {
      for (const part of ["client", "activity", "worker"]) load(`@temporalio/${part}`);
      return true;
    } catch {
      return false;
    }
  });
}
