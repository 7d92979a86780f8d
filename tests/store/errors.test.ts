import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import * as stopover from "../../src/index.js";
import { ada, refusal, usersWith } from "./fixtures.js";

const ERRORS: [stopover.StopoverError, string, string][] = [
  [new stopover.ConfigError("why"), "INVALID_CONFIG", "why"],
  [new stopover.InvalidArgumentError("why"), "INVALID_ARGUMENT", "why"],
  [new stopover.UnavailableError("why"), "UNAVAILABLE", "why"],
  [new stopover.StorageFormatError("why"), "STORAGE_FORMAT", "why"],
  [
    new stopover.ValidationError([{ message: "bad", path: ["a b", { key: 0 }, "c"] }, { message: "odd" }]),
    "VALIDATION_FAILED",
    '["a b"][0].c: bad; (the document): odd',
  ],
  [new stopover.VersionError("why"), "VERSION_MISMATCH", "why"],
  [new stopover.MigrationError("why"), "MIGRATION_FAILED", "why"],
  [
    new stopover.DocumentAlreadyExistsError("m", "k"),
    "DOCUMENT_ALREADY_EXISTS",
    '"k" already exists in model "m"',
  ],
  [new stopover.DocumentNotFoundError("m", "k"), "DOCUMENT_NOT_FOUND", '"k" not found in model "m"'],
  [new stopover.ConcurrentWriteError("m", "k"), "CONCURRENT_WRITE", '"k" in "m" was changed'],
  [new stopover.WriteOutcomeUnknownError("m", "k"), "WRITE_OUTCOME_UNKNOWN", "Read the document"],
  [new stopover.UniqueConstraintError("m", "k", "i", "v"), "UNIQUE_VIOLATION", '"v" in the unique index "i"'],
  [new stopover.LimitError("why"), "LIMIT_EXCEEDED", "why"],
  [new stopover.UnstorableValueError("a.b", "why"), "UNSTORABLE_VALUE", "Cannot store a.b: why"],
  [new stopover.BatchWriteError(new Error("why")), "BATCH_WRITE_FAILED", "why"],
  [
    new stopover.MigrationProjectionError("m", "k", "migration_error", new Error("why")),
    "MIGRATION_PROJECTION_FAILED",
    "(migration_error): why",
  ],
  [new stopover.MigrationAlreadyRunningError("m"), "MIGRATION_ALREADY_RUNNING", '"m" is already running'],
  [new stopover.MigrationScopeConflictError("why"), "MIGRATION_SCOPE_CONFLICT", "why"],
  [new stopover.MissingMigratorError(), "MISSING_MIGRATOR", "no migrator"],
  [
    new stopover.EngineDocumentAlreadyExistsError("m", "k"),
    "ENGINE_DOCUMENT_ALREADY_EXISTS",
    '"k" already exists in "m"',
  ],
  [new stopover.EngineDocumentNotFoundError("m", "k"), "ENGINE_DOCUMENT_NOT_FOUND", '"k" not found in "m"'],
];

const manual = readFileSync(new URL("../../docs/errors.md", import.meta.url), "utf8");

it.each(ERRORS)(
  "error %# has the base class, its code and message, and a row in the manual",
  (error, code, message) => {
    expect(error).toBeInstanceOf(stopover.StopoverError);
    expect(error).toEqual(refusal(code, message));
    expect(manual).toMatch(new RegExp(`\`${error.name}\` +\\| \`${code}\``));
  },
);

it("every exported error class is named as it is exported", () => {
  const exported = Object.keys(stopover).filter((name) => name.endsWith("Error") && name !== "StopoverError");
  expect(ERRORS.map(([error]) => error.name).sort()).toEqual(exported.sort());
});

it("the store throws its own classes in place of the engine's", async () => {
  const { user } = await usersWith();
  await expect(user.create("ada", ada)).rejects.toBeInstanceOf(stopover.DocumentAlreadyExistsError);
  await expect(user.update("none", ada)).rejects.toBeInstanceOf(stopover.DocumentNotFoundError);
});

it("a key's control characters are escaped in a message", () => {
  expect(new stopover.DocumentNotFoundError("m", "\u001b\u009b\n").message).toContain('"\\u001b\\u009b\\n"');
});
