// The import directions. docs/architecture.md draws them.
const CLIENTS = {
  sqlite: "better-sqlite3",
  postgres: "pg",
  mysql: "mysql2",
  mongodb: "mongodb|bson",
  dynamodb: "@aws-sdk",
  redis: "redis|@redis",
  cassandra: "cassandra-driver",
  firestore: "@google-cloud/firestore",
};

const packages = (...names) => `(^|/)node_modules/(@types/)?(${names.join("|")})/`;
const DATABASE_CLIENT = packages(...Object.values(CLIENTS));
const DATABASE_FOLDER = "^src/engines/(?!kit/)([^/]+)/";
const LEAVES = "^src/(errors\\.ts$|limits\\.ts$|support/)";
// With the rules of filters and criteria, which both sides of the contract apply.
const CONTRACT = "^src/engines/(contract|criteria|filter)\\.ts$";
const MIGRATOR_TYPES = "^src/backfill/types\\.ts$";
const DEFINE_ENGINE = "^src/engines/define-engine\\.ts$";
const KIT = ["^src/engines/kit/", "^src/engines/index\\.ts$", DEFINE_ENGINE];
const AT_RUN_TIME = { dependencyTypesNot: ["type-only", "type-import"] };

const forbid = (name, comment, from, to) => ({ name, comment, severity: "error", from, to });

/** Within src/, `from` imports only `allowed` and the shared leaves. */
const withinSrc = (name, comment, from, allowed) =>
  forbid(name, comment, from, { path: "^src/", pathNot: [LEAVES, ...allowed] });

const LAYERS = ["cli", "dashboard", "client|worker", "activities|workflows", "src"];
const SOURCE = `^(${LAYERS.join("|")})/`;

module.exports = {
  forbidden: [
    ...LAYERS.slice(1).map((layer, index) =>
      forbid(
        "layers-run-one-way",
        "cli → dashboard → client, worker → activities, workflows → src",
        { path: `^(${layer})/` },
        { path: `^(${LAYERS.slice(0, index + 1).join("|")})/` },
      ),
    ),
    forbid(
      "source-stands-alone",
      "Tests, benchmarks, examples and scripts are not published.",
      { path: SOURCE },
      { path: "^(tests|bench|examples|scripts|dist)/" },
    ),
    forbid(
      "bench-measures-the-build",
      'Figures are for the code that users run. Import "stopover", or dist/.',
      { path: "^bench/" },
      { path: SOURCE, ...AT_RUN_TIME },
    ),
    forbid(
      "test-files-are-not-imported",
      "Its tests would run twice. Move the shared part into a file of its own.",
      {},
      { path: "^tests/.*\\.test(-d)?\\.ts$" },
    ),
    forbid(
      "src-without-temporal",
      "The library works without Temporal.",
      { path: "^src/" },
      { path: packages("@temporalio") },
    ),
    forbid(
      "workflows-take-only-types",
      "Workflow code is bundled into a deterministic sandbox. Use `import type`.",
      { path: "^workflows/" },
      { path: SOURCE, pathNot: "^workflows/", ...AT_RUN_TIME },
    ),
    forbid(
      "page-takes-only-types",
      "The dashboard's page runs in a browser. Use `import type`.",
      { path: "^dashboard/page/" },
      { path: SOURCE, pathNot: "^dashboard/page/", ...AT_RUN_TIME },
    ),
    forbid(
      "client-needs-no-database",
      "Deploy tooling has no database client installed.",
      { path: "^client/" },
      { path: [DATABASE_CLIENT, `^src/engines/(${Object.keys(CLIENTS).join("|")})/`], reachable: true },
    ),
    forbid(
      "leaves-stay-leaves",
      "Anything may import these, so they load nothing else of src/.",
      { path: LEAVES },
      { path: "^src/", pathNot: LEAVES, ...AT_RUN_TIME },
    ),
    withinSrc("model-is-pure", "model/ knows no store, backfill or engine.", { path: "^src/model/" }, [
      "^src/model/",
      CONTRACT,
    ]),
    withinSrc("contract-stands-alone", "The contract knows no implementation.", { path: CONTRACT }, [
      CONTRACT,
      "^src/model/",
      MIGRATOR_TYPES,
    ]),
    forbid(
      "contract-takes-only-types",
      "It names the type of `engine.migrator`, no more.",
      { path: CONTRACT },
      { path: MIGRATOR_TYPES, ...AT_RUN_TIME },
    ),
    withinSrc("backfill-direction", "backfill → the engine contract and model", { path: "^src/backfill/" }, [
      "^src/(backfill|model)/",
      CONTRACT,
      // How documents wait as text between an engine's read and its write.
      "^src/engines/kit/encoded-doc\\.ts$",
    ]),
    withinSrc(
      "store-direction",
      "store → backfill → the engine contract and model",
      { path: "^src/store/" },
      ["^src/(store|backfill|model)/", CONTRACT],
    ),
    withinSrc(
      "migrate-direction",
      "migrate → store → backfill → the engine contract and model",
      { path: "^src/migrate/" },
      ["^src/(migrate|store|backfill|model)/", CONTRACT],
    ),
    withinSrc("mongoose-direction", "The plugin knows only models.", { path: "^src/mongoose/" }, [
      "^src/(mongoose|model)/",
    ]),
    forbid(
      "mongoose-is-no-dependency",
      "The plugin gets the application's own Mongoose from the schema.",
      { path: SOURCE },
      { path: packages("mongoose") },
    ),
    withinSrc(
      "kit-direction",
      "The kit knows the contract and model, and no database.",
      { path: "^src/engines/(kit/|[^/]+$)", pathNot: [DEFINE_ENGINE, CONTRACT] },
      [...KIT, CONTRACT, "^src/model/"],
    ),
    withinSrc(
      "define-engine-direction",
      "Of the kit, only defineEngine imports backfill, for `engine.migrator`.",
      { path: DEFINE_ENGINE },
      [...KIT, CONTRACT, "^src/(model|backfill)/"],
    ),
    withinSrc(
      "database-imports-only-the-kit",
      "A driver uses what a third party's driver can use.",
      { path: DATABASE_FOLDER },
      [...KIT, "^src/engines/$1/"],
    ),
    ...Object.entries(CLIENTS).map(([engine, client]) =>
      forbid(
        "database-client-stays-in-its-folder",
        "Database clients are optional peers.",
        { path: "^src/", pathNot: `^src/engines/${engine}/` },
        { path: packages(client) },
      ),
    ),
    forbid(
      "browser-entries-without-node",
      "`stopover` and `stopover/engines/indexeddb` run in a browser.",
      { path: "^src/(engines/indexeddb/)?index\\.ts$" },
      {
        path: [`^(node:|(${require("node:module").builtinModules.join("|")})$)`, DATABASE_CLIENT],
        reachable: true,
      },
    ),
    forbid(
      "no-runtime-cycles",
      "Move the shared part into a file of its own.",
      {},
      { circular: true, viaOnly: AT_RUN_TIME },
    ),
    forbid(
      "resolvable",
      "An import that cannot be resolved escapes the other rules.",
      {},
      { couldNotResolve: true },
    ),
  ],
  options: {
    doNotFollow: { path: ["node_modules", "^dist/"] },
    // Other migration tools load these, with packages of their own.
    exclude: { path: "^tests/migrate/tools/projects/" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ["exports"],
      conditionNames: ["import", "require", "node", "default", "types"],
      mainFields: ["main", "types"],
    },
  },
};
