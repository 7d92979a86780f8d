export const MODELS_NAME = "example-models";
export const DATABASE_FILE = "example.sqlite";

export interface Dialect {
  /** Whether the file runs as an ES module. */
  isModule: boolean;
  /** TypeScript has `import` in CommonJS too. */
  usesImport: boolean;
  importExtension: string;
}

export function modelsSource(dialect: Dialect): string {
  const declare = dialect.usesImport ? "export const" : "const";
  return `${imports(dialect, { stopover: "{ model }", zod: "{ z }" })}

const userV1 = z.object({ name: z.string(), email: z.string() });
const userV2 = z.object({ firstName: z.string(), lastName: z.string(), email: z.string() });

${declare} User = model("user")
  .schema(1, userV1)
  .schema(2, userV2, {
    // This may run more than once for a document, so keep it free of side effects.
    migrate: ({ name, ...rest }) => {
      const [firstName = "", ...others] = name.split(" ");
      return { ...rest, firstName, lastName: others.join(" ") };
    },
  })
  .index({ name: "byLastName", value: "lastName" })
  .build();

// The model as an earlier release had it. It is here only to write the sample documents.
${declare} OldUser = model("user").schema(1, userV1).build();
${dialect.usesImport ? "" : "\nmodule.exports = { User, OldUser };\n"}`;
}

export function configSource(dialect: Dialect): string {
  const head = imports(dialect, {
    ...(dialect.isModule ? { "node:url": "{ fileURLToPath }" } : { "node:path": "{ join }" }),
    "better-sqlite3": "Database",
    stopover: "{ createStore }",
    "stopover/engines/sqlite": "{ sqliteEngine }",
    "stopover/migrate": "{ defineConfig }",
    [`./${MODELS_NAME}${dialect.importExtension}`]: "{ OldUser, User }",
  });
  const file = dialect.isModule
    ? `fileURLToPath(new URL("${DATABASE_FILE}", import.meta.url))`
    : `join(__dirname, "${DATABASE_FILE}")`;
  return `${head}

${dialect.usesImport ? "export default" : "module.exports ="} defineConfig({
  // Keeps applications apart on one Temporal namespace.
  name: "example",

  // Your application's own store, or a function that makes it.
  async store() {
    const database = new Database(${file});
    // Lets the application and other commands read while a backfill writes.
    database.pragma("journal_mode = WAL");
    const engine = sqliteEngine({ database });

    // Gives the first backfill some version 1 documents. Remove this along with the example.
    if (database.pragma("user_version", { simple: true }) === 0) {
      await createStore(engine, [OldUser]).user.batchSet([
        { key: "ada", data: { name: "Ada Lovelace", email: "ada@example.com" } },
        { key: "alan", data: { name: "Alan Turing", email: "alan@example.com" } },
        { key: "grace", data: { name: "Grace Hopper", email: "grace@example.com" } },
      ]);
      database.pragma("user_version = 1");
    }

    return createStore(engine, [User]);
  },

  // With no address here or in TEMPORAL_ADDRESS, the CLI runs an embedded Temporal server.
  // temporal: { address: "localhost:7233" },
});
`;
}

export function imports({ usesImport }: Dialect, bindings: Record<string, string>): string {
  return Object.entries(bindings)
    .map(([from, names]) =>
      usesImport ? `import ${names} from "${from}";` : `const ${names} = require("${from}");`,
    )
    .join("\n");
}
