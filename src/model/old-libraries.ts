/** A schema library, by the name of its package. */
interface Library {
  name: string;
  /** Its first version with Standard Schema. */
  since: string;
  /** By shape, as the library is the application's own. */
  made(schema: Record<PropertyKey, unknown>): boolean;
}

const isFunction = (value: unknown): boolean => typeof value === "function";

const LIBRARIES: Library[] = [
  { name: "zod", since: "3.24", made: (schema) => "_def" in schema && isFunction(schema.safeParse) },
  {
    name: "valibot",
    since: "1.0",
    // It renamed the method several times.
    made: (schema) =>
      typeof schema.async === "boolean" &&
      ["parse", "_parse", "_run", "~validate"].some((method) => isFunction(schema[method])),
  },
  {
    name: "arktype",
    since: "2.0",
    made: (schema) => isFunction(schema) && isFunction(schema.allows) && isFunction(schema.assert),
  },
  { name: "yup", since: "1.7", made: (schema) => schema.__isYupSchema__ === true },
  {
    name: "joi",
    since: "18",
    // isJoi is the mark up to version 15.
    made: (schema) => Symbol.for("@hapi/joi/schema") in schema || schema.isJoi === true,
  },
];

/** The library that made a schema which is no Standard Schema, if it is one whose later versions are. */
export function findOldLibrary(schema: unknown): Pick<Library, "name" | "since"> | undefined {
  if (Object(schema) !== schema) return undefined;
  return LIBRARIES.find((library) => library.made(schema as Record<PropertyKey, unknown>));
}
