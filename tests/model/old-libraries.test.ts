import type { StandardSchemaV1 } from "@standard-schema/spec";
import { beforeAll, describe, expect, it } from "vitest";
import { model } from "../../src/index.js";
import { installPackages } from "../support/npm-packages.js";

type Exports = Record<"object" | "string" | "type", (shape?: object) => StandardSchemaV1>;

/** `first` is the oldest release that works, and `old` ends with the last one before it. */
const LIBRARIES = [
  { name: "zod", needed: "3.24", old: ["3.22.4", "3.23.8"], first: "3.24.0" },
  { name: "valibot", needed: "1.0", old: ["0.42.1"], first: "1.0.0" },
  { name: "arktype", needed: "2.0", old: ["1.0.29-alpha"], first: "2.0.0" },
  { name: "yup", needed: "1.7", old: ["1.6.1"], first: "1.7.0" },
  { name: "joi", needed: "18", old: ["17.13.3"], first: "18.0.0" },
];

// Short, because the specs together name a folder.
const aliasOf = (name: string, version: string) => name.charAt(0) + version.split(".", 2).join("");

let installed: Awaited<ReturnType<typeof installPackages>>;

beforeAll(async () => {
  installed = await installPackages(
    ...LIBRARIES.flatMap(({ name, old, first }) =>
      [...old, first].map((version) => `${aliasOf(name, version)}@npm:${name}@${version}`),
    ),
  );
}, 300_000);

function schemaOf(name: string, version: string) {
  const library = installed.require(aliasOf(name, version)) as Exports;
  return name === "arktype" ? library.type({ id: "string" }) : library.object({ id: library.string() });
}

describe.each(LIBRARIES)("$name", ({ name, needed, old, first }) => {
  it.each(old)("%s is refused with the version that is needed", (version) => {
    expect(() => model("user").schema(1, schemaOf(name, version))).toThrow(
      expect.objectContaining({
        code: "INVALID_CONFIG",
        message: `Version 1 of model "user" needs a Standard Schema, and this one is from a version of ${name} that has none. Upgrade to ${name} ${needed} or later.`,
      }) as Error,
    );
  });

  it(`${first} validates`, async () => {
    const User = model("user").schema(1, schemaOf(name, first)).build();
    expect(await User.validate({ id: "a" })).toEqual({ id: "a" });
    await expect(User.validate({ id: [] })).rejects.toMatchObject({ code: "VALIDATION_FAILED" });
  });
});

it.each([[undefined], ["zod"], [{}], [JSON], [() => true], [{ type: "object", async: false }]])(
  "blames no library for %o",
  (schema) => {
    expect(() => model("user").schema(1, schema as never)).toThrow(/needs a Standard Schema, such as/);
  },
);
