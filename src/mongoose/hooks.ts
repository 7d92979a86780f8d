import { isFromStorage, markLoaded, type Stamps } from "./stamps.js";
import {
  type Document,
  fieldOf,
  isDocument,
  isObject,
  type Method,
  type Model,
  type Query,
  type Schema,
} from "./surface.js";
import { stampUpdate } from "./updates.js";

const REPLACEMENTS = ["replaceOne", "findOneAndReplace"] as const;
const UPDATES = ["updateOne", "updateMany", "findOneAndUpdate"];
const ON_DOCUMENTS = { document: true, query: false };
const ON_QUERIES = { document: false, query: true };

/** Mongoose 9 runs such a hook even for a call with `middleware: false`. */
function always<TThis>(hook: Method<TThis>): Method<TThis> {
  return Object.assign(hook, { [Symbol.for("mongoose:built-in-middleware")]: true });
}

export function addHooks(schema: Schema, stamps: Stamps): void {
  hookDocuments(schema, stamps);
  hookQueries(schema, stamps);
  hookBatches(schema, stamps);
}

function hookDocuments(schema: Schema, stamps: Stamps): void {
  schema.post(
    "init",
    always(function (this: Document) {
      if (!this.$isSubdocument) markLoaded(this);
    }),
  );
  function stampIfNew(this: Document): void {
    if (this.$isNew && !this.$isSubdocument) stamps.applyInPlace(this.schema, this);
  }
  schema.pre(["save"], ON_DOCUMENTS, always(stampIfNew));
  // `insertMany` only validates. So may a replacement, which has been judged by then.
  schema.pre(
    ["validate"],
    ON_DOCUMENTS,
    always(function (this: Document) {
      if (!this.$__.skipId) stampIfNew.call(this);
    }),
  );
  const overwrite = schema.methods.overwrite ?? schema.base.Document.prototype.overwrite;
  schema.methods.overwrite = function (data) {
    const stamp = this.$isSubdocument ? undefined : stamps.dueTo(this.schema, data, this);
    overwrite.call(this, data);
    if (stamp) this.$set(stamp.field, stamp.version);
    return this;
  };
}

function hookQueries(schema: Schema, stamps: Stamps): void {
  // `Model.replaceOne` writes a __v into its argument, which from then on would pass for a stored document.
  const replaceOne = schema.statics.replaceOne ?? schema.base.Model.replaceOne;
  schema.statics.replaceOne = function (filter, data, ...rest) {
    return replaceOne.call(this, filter, stamps.apply(this.schema, data), ...rest);
  };
  // By the time of the hook, a loaded document has been turned into plain data.
  const copying = new WeakSet<Query>();
  for (const name of REPLACEMENTS) {
    const original = schema.query[name] ?? schema.base.Query.prototype[name];
    schema.query[name] = function (...args) {
      if (isDocument(args[1]) && isFromStorage(this.model.schema, args[1])) copying.add(this);
      return original.apply(this, args);
    };
  }
  schema.pre(
    [...REPLACEMENTS],
    ON_QUERIES,
    always(function (this: Query) {
      if (!copying.has(this)) this.setUpdate(stamps.apply(this.model.schema, this.getUpdate() ?? {}));
    }),
  );
  schema.pre(
    UPDATES,
    ON_QUERIES,
    always(function (this: Query) {
      const given = { filter: this.getFilter(), update: this.getUpdate() };
      const options = { ...this.mongooseOptions(), ...this.getOptions() };
      const stamped = stampUpdate(stamps, this.model.schema, given, options);
      if (!stamped) return;
      this.setQuery(stamped.filter);
      this.setUpdate(stamped.update);
    }),
  );
}

function hookBatches(schema: Schema, stamps: Stamps): void {
  const { base } = schema;
  // Mongoose 8 puts `next` before the arguments, and Mongoose 9 does not.
  schema.pre(
    ["insertMany"],
    {},
    always(function (this: Model, first: unknown, ...rest: unknown[]) {
      if (typeof first !== "function") {
        const stamped = [first].flat().map((data) => stamps.apply(this.schema, data));
        return base.overwriteMiddlewareArguments?.(Array.isArray(first) ? stamped : stamped[0]);
      }
      // Mongoose 8 cannot be given other arguments. Without `lean`, the hook on `validate` is enough.
      if (fieldOf(rest[1], "lean"))
        for (const data of [rest[0]].flat()) stamps.applyInPlace(this.schema, data);
      return (first as () => unknown)();
    }),
  );
  schema.pre(
    ["bulkWrite"],
    {},
    always(function (this: Model, first: unknown, ...rest: unknown[]) {
      const [operations, options] = typeof first === "function" ? rest : [first, ...rest];
      if (Array.isArray(operations))
        for (const each of operations) stampOperation(stamps, this.schema, each, fieldOf(options, "strict"));
      if (typeof first === "function") (first as () => unknown)();
    }),
  );
}

/** It replaces parts of the operation, as Mongoose does when it casts them. */
function stampOperation(stamps: Stamps, schema: Schema, operation: unknown, strict: unknown): void {
  if (!isObject(operation)) return;
  const { insertOne, replaceOne } = operation;
  const change = operation.updateOne ?? operation.updateMany;
  if (isObject(insertOne)) insertOne.document = stamps.apply(schema, insertOne.document);
  else if (isObject(replaceOne))
    replaceOne.replacement = stamps.apply(schema, replaceOne.replacement, replaceOne.filter);
  else if (isObject(change) && isObject(change.filter) && change.update) {
    const given = { filter: change.filter, update: change.update };
    Object.assign(change, stampUpdate(stamps, schema, given, { ...change, strict }));
  }
}
