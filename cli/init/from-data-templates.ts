import type { Database } from "./databases.js";
import type { InferredSchema } from "./infer.js";
import { indent, literal } from "./source-text.js";
import { type Dialect, imports } from "./templates.js";

export const MODELS_NAME = "migrate.models";

/** `basis` says which documents the schema was made from. */
export function modelsSource(dialect: Dialect, model: string, schema: InferredSchema, basis: string): string {
  const classes = schema.classes.length > 0 && { mongodb: `{ ${schema.classes.join(", ")} }` };
  return `${imports(dialect, { ...classes, stopover: "{ model }", zod: "{ z }" })}

// Inferred from ${basis}. The comments say how often each field and type was seen.
// A stored field that is not listed here is kept as it is.
const ${model}V1 = ${schema.source};

// A document without the version field is version 1. To change the shape, add
// .schema(2, ${model}V2, { migrate: (old) => ({ ... }) }) and run \`stopover backfill\`.
${dialect.usesImport ? "export const" : "const"} ${model}Model = model(${literal(model)}, { versionField: ${literal(schema.versionField)} })
  .schema(1, ${model}V1)
  .build();
${dialect.usesImport ? "" : `\nmodule.exports = { ${model}Model };\n`}`;
}

export function configSource(dialect: Dialect, model: string, database: Database): string {
  const head = imports(dialect, {
    ...database.imports,
    stopover: "{ createStore }",
    "stopover/migrate": "{ defineConfig }",
    [`./${MODELS_NAME}${dialect.importExtension}`]: `{ ${model}Model }`,
  });
  return `${head}

${dialect.usesImport ? "export default" : "module.exports ="} defineConfig({
  // Keeps applications apart on one Temporal namespace.
  name: ${literal(model)},

  ${database.engineSource.includes("\nawait ") ? "async " : ""}store() {
${indent(database.engineSource, 4)}
    return createStore(engine, [${model}Model]);
  },

  // With no address here or in TEMPORAL_ADDRESS, the CLI runs an embedded Temporal server.
  // temporal: { address: "localhost:7233" },
});
`;
}
