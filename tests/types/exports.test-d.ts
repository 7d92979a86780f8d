import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import type * as S from "../../src/index.js";
import { createStore, model } from "../../src/index.js";

const schema = z.object({ email: z.string(), role: z.string().default("member") });
type User = z.infer<typeof schema>;
const builder = model("user").schema(1, schema).index({ name: "byEmail", value: "email" });
const User = builder.build();
const store = createStore(memoryEngine(), [User]);

describe("exported types, as annotations", () => {
  it("describe models", () => {
    expectTypeOf(model("user")).toExtend<S.InitialModelBuilder>();
    expectTypeOf(builder).toExtend<S.ModelBuilder<User>>();
    expectTypeOf(User).toExtend<S.Model<User>>();
    expectTypeOf(User).toExtend<S.ModelDefinition<User>>();
    expectTypeOf(User).toExtend<S.ModelDefinition<User, "user", "byEmail">>();
    expectTypeOf(User).not.toExtend<S.Model<{ name: string }>>();
    expectTypeOf(User.projectToLatest({})).resolves.toEqualTypeOf<S.ProjectionResult<User>>();
    expectTypeOf(User.resolveIndexKeys).returns.toEqualTypeOf<S.ResolvedIndexKeys>();
    expectTypeOf<"ahead_of_latest">().toExtend<S.ProjectionSkipReason>();
    expectTypeOf<S.ComparableVersion>().toEqualTypeOf<S.VersionValue>();

    const migration: S.MigrationStrategy = "eager";
    const parseVersion: S.ParseVersion = (raw) => (typeof raw === "string" ? raw : null);
    const compareVersions: S.CompareVersions = (a, b) => Number(a) - Number(b);
    const options: S.ModelOptions = { migration, parseVersion, compareVersions };
    const step: S.SchemaOptions<User, User> = { migrate: (old) => old };
    const value: S.IndexValue<User> = (user) => user.email;
    const fixed: S.IndexDefinition<User> = { name: "a", value };
    const dynamic: S.DynamicIndexDefinition<User> = { name: (user) => user.role, value };
    model("user", options).schema(1, schema).schema(2, schema, step).index(fixed).index("b", dynamic);
  });

  it("describe stores", async () => {
    expectTypeOf(store).toExtend<S.Store<[typeof User]>>();
    expectTypeOf(store.user).toExtend<S.BoundModel<User>>();
    expectTypeOf(store.user).not.toExtend<S.BoundModel<{ name: string }>>();

    const users: S.BoundModel<User> = store.user;
    const condition: S.FieldCondition = { $gte: "a" };
    const filter: S.QueryFilter = { value: condition };
    const where: S.WhereFilter = { email: condition };
    const params: S.QueryParams = { index: "byEmail", filter };
    const items: S.BatchSetInputItem<User>[] = [{ key: "k", data: { email: "", role: "" } }];
    await store.user.batchSet(items);
    await store.user.query({ where });
    expectTypeOf(await users.query(params)).toEqualTypeOf<S.QueryResult<User>>();
    expectTypeOf(await users.getMigrationStatus()).toEqualTypeOf<S.MigrationStatus | null>();
    expectTypeOf((await users.migrateAll()).skipReasons).toEqualTypeOf<S.MigrationSkipReasons | undefined>();
  });

  it("keep writes checked on an annotated model", () => {
    const annotated: S.ModelDefinition<User, "user"> = User;
    expectTypeOf(createStore(memoryEngine(), [annotated]).user.create)
      .parameter(1)
      .toEqualTypeOf<User>();
  });

  it("describe a custom engine", () => {
    interface Options {
      trace: string;
    }
    const page: S.EngineQueryResult = { documents: [], cursor: null };
    const engine: S.QueryEngine<Options> = {
      get: async () => null,
      async create(_collection, _key, doc, _indexes, options) {
        expectTypeOf(doc).toBeUnknown();
        expectTypeOf(options).toEqualTypeOf<Options | undefined>();
      },
      put: async (_collection: string, _key: string, _doc: unknown, _indexes: S.ResolvedIndexKeys) => {},
      update: async () => {},
      delete: async () => {},
      query: async (_collection: string, _params: S.QueryParams) => page,
      batchGet: async (): Promise<S.KeyedDocument[]> => [],
      batchSet: async (_collection: string, _items: S.BatchSetItem[]) => {},
      batchDelete: async () => {},
      migration: {
        acquireLock: async (_collection: string, _options?: S.AcquireLockOptions) => null,
        releaseLock: async (_lock: S.MigrationLock) => {},
        getOutdated: async (_collection: string, _criteria: S.MigrationCriteria) => page,
        saveCheckpoint: async () => {},
      },
    };
    expectTypeOf(createStore(engine, [User])).toExtend<S.Store<[typeof User], Options>>();
  });

  it("describe a custom migrator and hooks", () => {
    const migrator: S.Migrator = {
      getOrCreateRun: async () => ({ progress: {} as S.MigrationRunProgress, created: true }),
      getProgress: async () => null,
      async migrateNextPage(scope, contexts, options): Promise<S.MigrationNextPageResult> {
        expectTypeOf(options).toEqualTypeOf<S.MigrationRunOptions | undefined>();
        const context = contexts.get(scope.scope === "model" ? scope.model : scope.models[0]!)!;
        const result = await context.project({});
        if (result.ok) await context.persist([context.toBatchSetItem("k", result.value)]);
        return {
          status: "completed",
          model: null,
          migrated: 0,
          skipped: 0,
          completed: true,
          hasMore: false,
          progress: null,
        };
      },
    };
    const migrationHooks: S.MigrationHooks = {
      onDocumentSkipped: ({ key }) => expectTypeOf(key).toBeString(),
    };
    const choices: S.CreateStoreOptions[] = [{ migrator }, { migrationHooks }];
    createStore(memoryEngine(), [User], choices[0]);
  });
});
