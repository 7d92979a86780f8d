import { build } from "esbuild";
import { expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore } from "../../src/index.js";
import { ada, oldAda, userModel } from "./fixtures.js";
import { examplesOf, ROOT } from "./manual.js";
import { minimalEngine } from "./minimal-engine.js";

async function run(contents: string) {
  const { outputFiles } = await build({
    stdin: { contents, loader: "ts", resolveDir: ROOT },
    alias: { stopover: "./src/index.ts", "stopover/engines/memory": "./src/engines/memory/index.ts" },
    absWorkingDir: ROOT,
    bundle: true,
    format: "esm",
    write: false,
  });
  return import(`data:text/javascript;base64,${Buffer.from(outputFiles[0]!.contents).toString("base64")}`);
}

it.each([
  ["a built-in", memoryEngine],
  ["a third party's", minimalEngine],
])("the copy example moves every readable document from %s engine, under its key", async (_, makeEngine) => {
  const { copy } = await run(examplesOf("from-nosql-odm"));
  const from = makeEngine();
  const keys = Array.from({ length: 1100 }, (_, n) => `k${n}`);
  await from.batchSet(
    "user",
    keys.map((key) => ({ key, doc: oldAda, indexes: {} })),
  );
  await from.put("user", "k5-bad", { name: "broken" }, {});
  const User = userModel();
  const { user } = createStore(memoryEngine(), [User]);

  expect(await copy(User, from, user)).toEqual([{ key: "k5-bad", reason: "migration_error" }]);
  expect(await user.verifyMigration()).toMatchObject({ ok: true, models: { user: { total: 1100 } } });
  expect(await user.batchGet(keys)).toEqual(keys.map(() => ada));
  expect(await from.get("user", "k0")).toEqual(oldAda);
});
