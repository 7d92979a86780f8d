import { existsSync } from "node:fs";
import { basename } from "node:path";
import { crc32 } from "node:zlib";
import { quote } from "../../support/text.js";
import { mayMeanDown } from "../files/down-words.js";
import { fileAt, isVersioned, type MigrationFile, type Moment, readLoosely } from "../files/file.js";
import { compareNames, plainVersion, versionOf } from "../files/names.js";
import { isSql } from "../files/extensions.js";
import type { ForeignEntry, Layout, Placement, Row } from "./layout.js";
import { byName, byVersion, has, isTrue, sortedBy } from "./rows.js";

const VERSIONED = /^([VUB])\d+(?:[._]\d+)*(?:__|$)/i;
const ROLES = { V: "versioned", U: "down", B: "baseline" } as const;
const CALLBACKS = new Map<string, Moment>([
  ["afterconnect", { at: "connect" }],
  ["beforemigrate", { at: "beforeAll", direction: "up" }],
  ["beforeeachmigrate", { at: "beforeEach", direction: "up" }],
  ["aftereachmigrate", { at: "afterEach", direction: "up" }],
  ["afterversioned", { at: "afterVersioned", direction: "up" }],
  ["beforerepeatables", { at: "beforeRepeatables", direction: "up" }],
  ["aftermigrateapplied", { at: "afterAny", direction: "up" }],
  ["aftermigrate", { at: "afterAll", direction: "up" }],
  ["beforeundo", { at: "beforeAll", direction: "down" }],
  ["beforeeachundo", { at: "beforeEach", direction: "down" }],
  ["aftereachundo", { at: "afterEach", direction: "down" }],
  ["afterundo", { at: "afterAll", direction: "down" }],
]);
/** The events of commands that Stopover does not have, of errors, and of single statements. */
const OTHER_CALLBACK =
  /^(?:(?:before|after)(?:each)?(?:migrate|undo|clean|info|validate|baseline|repair|connect|createschema|deploy|diff|prepare|generate|model)|createschema)[a-z]*$/;

function place(path: string): Placement | undefined {
  const { name, extension } = fileAt(path);
  const letter = VERSIONED.exec(name)?.[1]?.toUpperCase() as keyof typeof ROLES | undefined;
  const subfolder = path
    .split("/")
    .slice(0, -1)
    .find((part) => mayMeanDown(part.toLowerCase().replace(/s$/, "")));
  const doubt =
    subfolder === undefined
      ? {}
      : { doubt: `it is in the folder ${quote(subfolder)}, which suggests that it is down code` };
  // A baseline takes the place of the versions up to its own.
  if (letter === "B") return { role: "baseline", sortName: `V${versionOf(name).number}__\uFFFF` };
  if (letter) return { role: ROLES[letter], ...doubt };
  if (/^R__/i.test(name)) return { role: "repeatable", sortName: name.replaceAll("_", " "), ...doubt };
  if (!isSql(extension)) return undefined;
  const event = name.replace(/__.*/, "").toLowerCase();
  if (CALLBACKS.has(event) || OTHER_CALLBACK.test(event))
    return { role: "callback", moment: CALLBACKS.get(event) };
  return path.includes("/")
    ? undefined
    : { doubt: "it is not named as Flyway's files are, so Flyway would not run it" };
}

/** From the `.conf` beside a file, in lower case. */
function settingOf({ path }: MigrationFile, name: string): string | undefined {
  const settings = fileAt(`${path}.conf`);
  const text = existsSync(settings.path) ? readLoosely(settings) : "";
  return new RegExp(`^[ \\t]*${name}[ \\t]*=[ \\t]*["']?([^\\s"'#]*)`, "im").exec(text)?.[1]?.toLowerCase();
}

function arrange(files: MigrationFile[]): void {
  for (const file of files.filter((each) => (settingOf(each, "shouldExecute") ?? "true") !== "true"))
    file.problem ??=
      "its .conf has shouldExecute, which is not checked. Remove that to run it, or start the file's name with _.";
  const seen = new Map<string | undefined, MigrationFile>();
  for (const file of files.filter(({ name, role }) => role === "versioned" && VERSIONED.test(name))) {
    const { number } = versionOf(file.name);
    const other = seen.get(number);
    seen.set(number, file);
    if (!other) continue;
    for (const [one, another] of [
      [file, other],
      [other, file],
    ] as const)
      one.problem ??= `${quote(basename(another.path))} has the same version. Give one of them another.`;
  }
}

/** Of the lines without their endings, as a signed number. */
function checksumOf(file: MigrationFile): string {
  return String(crc32(readLoosely(file).replaceAll("\n", "")) | 0);
}

function entries(rows: Row[], all: MigrationFile[]): ForeignEntry[] {
  const files = all.filter(({ name, role }) => role === "versioned" && VERSIONED.test(name));
  const [withVersion, withName] = [byVersion(files), byName(all)];
  // A later row of the same migration replaces an earlier one.
  const latest = new Map<string, ForeignEntry>();
  for (const { version, description, type, script, checksum, success } of sortedBy("installed_rank", rows)) {
    const key = version ? plainVersion(version) : `R ${description}`;
    if (type === "SCHEMA") continue;
    latest.delete(key);
    if (type === "DELETE" || (type?.startsWith("UNDO") && isTrue(success))) continue;
    if (type?.endsWith("BASELINE")) {
      const covered = all.filter(
        (file) =>
          isVersioned(file) &&
          VERSIONED.test(file.name) &&
          compareNames(versionOf(file.name).number ?? "", key) <= 0,
      );
      for (const file of covered)
        latest.set(file.name, {
          label: file.name,
          file,
          isFailed: !isTrue(success) && file.role === "baseline",
        });
      continue;
    }
    const file = version ? withVersion(version) : withName(basename(script ?? ""));
    const isEdited = Boolean(file && checksum && !type?.startsWith("UNDO") && checksum !== checksumOf(file));
    latest.set(key, { label: script ?? key, file, isFailed: !isTrue(success), isEdited });
  }
  return [...latest.values()];
}

export const flyway: Layout = {
  tool: "flyway",
  title: "Flyway",
  telltale: /(?:^|\/)(?:[VUB]\d[\d._]*|R)__[^/]*$/i,
  place,
  arrange,
  infersTransaction: true,
  hasPlaceholders: true,
  optsOutOf: (file) => ({
    transaction: settingOf(file, "executeInTransaction") === "false",
    placeholders: settingOf(file, "placeholderReplacement") === "false",
  }),
  downPath: (path) => path.replace(/V(?=[^/]*$)/i, "U"),
  ledger: { table: "flyway_schema_history", owns: has("installed_rank", "script", "success"), entries },
};
