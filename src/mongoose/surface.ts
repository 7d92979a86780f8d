import type { Fields } from "../support/values.js";

// The parts of Mongoose 8 and 9 that the plugin uses. It gets them all from the schema, and imports nothing.

export type Method<TThis> = (this: TThis, ...args: unknown[]) => unknown;

export interface Mongoose {
  version: string;
  plugins: [plugin: unknown, options: unknown][];
  connections: Pick<Mongoose, "plugins">[];
  Document: { prototype: { overwrite: Method<Document> } };
  Model: { replaceOne: Method<Model> };
  Query: { prototype: Record<"replaceOne" | "findOneAndReplace", Method<Query>> };
  /** From Mongoose 9. */
  overwriteMiddlewareArguments?(...args: unknown[]): unknown;
}

export interface Schema {
  base: Mongoose;
  options: { versionKey?: string | boolean; discriminatorKey: string; strict?: unknown };
  discriminatorMapping?: { value: unknown; isRoot: boolean };
  plugins: { fn: unknown; opts: unknown }[];
  methods: Record<string, Method<Document>>;
  statics: Record<string, Method<Model>>;
  query: Record<string, Method<Query>>;
  path(name: string): { options: Fields; defaultValue?: unknown } | undefined;
  add(paths: Fields): void;
  on(event: "init", listener: (model: Model) => void): void;
  pre<TThis>(names: string[], options: { document?: boolean; query?: boolean }, hook: Method<TThis>): void;
  post(name: "init", hook: Method<Document>): void;
}

export interface Model {
  schema: Schema;
}

export interface Document {
  schema: Schema;
  $isNew: boolean;
  $isSubdocument?: boolean;
  $locals: Fields;
  /** `skipId` is set in the document that a query makes of its replacement. */
  $__: { skipId?: boolean };
  $isDefault(path: string): boolean;
  get(path: string, type: null, options: { getters: false }): unknown;
  $set(path: string, value: unknown): void;
  toBSON(): Fields;
}

export interface Query {
  model: Model;
  getFilter(): Fields;
  getOptions(): Fields;
  mongooseOptions(): Fields;
  getUpdate(): unknown;
  setQuery(filter: Fields): void;
  setUpdate(update: unknown): void;
}

export function isDocument(value: unknown): value is Document {
  return (value as { $isMongooseDocumentPrototype?: unknown } | null)?.$isMongooseDocumentPrototype === true;
}

export function isObject(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A field of a document or of plain data, past any getter of the schema. */
export function fieldOf(data: unknown, name: string): unknown {
  if (isDocument(data)) return data.get(name, null, { getters: false });
  return isObject(data) ? data[name] : undefined;
}
