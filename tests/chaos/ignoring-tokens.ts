import type { Engine } from "../../src/engines/index.js";
import { DefaultMigrator } from "../../src/backfill/default-migrator.js";

/** A broken engine, whose backfill writes over whatever is there. It shows that the checker can fail. */
export function ignoringTokens(engine: Engine): Engine {
  const broken: Engine = {
    ...engine,
    batchSetWithResult: (collection, items) =>
      engine.batchSetWithResult(
        collection,
        items.map(({ expectedWriteToken: _, ...item }) => item),
      ),
  };
  return Object.assign(broken, { migrator: new DefaultMigrator(broken) });
}
