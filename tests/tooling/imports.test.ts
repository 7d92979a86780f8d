import { expect, it } from "vitest";
import { projectWith } from "./project.js";

const uses = (...paths: string[]) => paths.map((path) => `import "${path}";`).join("\n");
const usesType = (path: string) => `import type { T } from "${path}"; export type T = T[];`;

const ALLOWED = {
  "src/errors.ts": "",
  "src/model/a.ts": uses("../errors.js"),
  "src/engines/contract.ts": usesType("../backfill/types.js"),
  "src/backfill/types.ts": "",
  "src/backfill/a.ts": uses("../model/a.js", "../engines/contract.js"),
  "src/store/a.ts": uses("../backfill/a.js"),
  "src/store/type-cycle-a.ts": usesType("./type-cycle-b.js"),
  "src/store/type-cycle-b.ts": uses("./type-cycle-a.js"),
  "src/migrate/a.ts": uses("../store/a.js", "node:fs"),
  "src/engines/kit/a.ts": uses("../contract.js"),
  "src/engines/define-engine.ts": uses("./kit/a.js", "../backfill/a.js"),
  "src/engines/postgres/a.ts": uses("../define-engine.js", "../kit/a.js", "./b.js", "pg"),
  "src/engines/postgres/b.ts": "",
  "workflows/a.ts": usesType("../src/store/a.js"),
  "worker/a.ts": uses("../workflows/a.js", "@temporalio/worker"),
  "cli/a.ts": uses("../worker/a.js"),
  "dist/src/index.d.ts": "",
  "bench/a.ts": uses("stopover", "../scripts/processes.mjs"),
  "tests/chaos/a.ts": uses("../../src/store/a.js", "../../bench/a.js"),
  "tests/chaos/a.test.ts": uses("./a.js"),
};

const FORBIDDEN: [rule: string, file: string, imported: string][] = [
  ["layers-run-one-way", "worker/bad.ts", "../cli/a.js"],
  ["layers-run-one-way", "src/bad.ts", "../workflows/a.js"],
  ["source-stands-alone", "cli/bad.ts", "../scripts/processes.mjs"],
  ["source-stands-alone", "cli/bench.ts", "../bench/a.js"],
  ["bench-measures-the-build", "bench/bad.ts", "../src/store/a.js"],
  ["test-files-are-not-imported", "tests/chaos/bad.ts", "./a.test.js"],
  ["resolvable", "tests/chaos/typo.ts", "./absent.js"],
  ["src-without-temporal", "src/store/temporal.ts", "@temporalio/client"],
  ["workflows-take-only-types", "workflows/bad.ts", "../src/errors.js"],
  ["client-needs-no-database", "client/bad.ts", "../src/engines/postgres/a.js"],
  ["leaves-stay-leaves", "src/support/bad.ts", "../model/a.js"],
  ["model-is-pure", "src/model/bad.ts", "../store/a.js"],
  ["contract-stands-alone", "src/engines/contract.ts", "./postgres/b.js"],
  ["contract-takes-only-types", "src/engines/filter.ts", "../backfill/types.js"],
  ["backfill-direction", "src/backfill/bad.ts", "../store/a.js"],
  ["store-direction", "src/store/bad.ts", "../migrate/a.js"],
  ["migrate-direction", "src/migrate/bad.ts", "../engines/postgres/b.js"],
  ["kit-direction", "src/engines/kit/bad.ts", "../../backfill/a.js"],
  ["define-engine-direction", "src/engines/define-engine.ts", "../store/a.js"],
  ["database-imports-only-the-kit", "src/engines/redis/bad.ts", "../postgres/b.js"],
  ["database-client-stays-in-its-folder", "src/engines/redis/client.ts", "pg"],
  ["browser-entries-without-node", "src/index.ts", "./migrate/a.js"],
  ["no-runtime-cycles", "src/engines/postgres/cycle.ts", "./cycle.js"],
  ["resolvable", "cli/typo.ts", "./absent.js"],
];

const check = (files: Record<string, string>) => projectWith(files).node(["scripts/check-imports.mjs"]);

it("accepts imports that run the right way", async () => {
  const { exitCode, all } = await check(ALLOWED);
  expect(all).toContain("no dependency violations");
  expect(exitCode).toBe(0);
});

it("names the rule that each wrong import breaks", async () => {
  const wrong = Object.fromEntries(FORBIDDEN.map(([, file, imported]) => [file, uses(imported)]));
  const { exitCode, all } = await check({ ...ALLOWED, ...wrong });
  expect(exitCode).toBeGreaterThan(0);
  for (const [rule, file] of FORBIDDEN) expect.soft(all).toContain(`error ${rule}: ${file}`);
});
