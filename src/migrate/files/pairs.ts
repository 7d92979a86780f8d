import { basename, dirname } from "node:path";
import { quote } from "../../support/text.js";
import { mayMeanDown, speaksOfDown, toWords } from "./down-words.js";
import type { MigrationFile } from "./file.js";
import { versionOf } from "./names.js";

const UP_WORD = /^(?:up|do|upgrade|forward|apply)$/;
const FILLER = /^(?:script|migration|sql|\d{1,2})$/;
/** Alone they mean nothing. */
const DOWN_ENDING = /^[._ -]+(?:d|dn|rb|rev|bwd|back|drop|remove|destroy|uninstall|restore|inverse)$/i;

/** What a file's name says. */
interface Reading {
  file: MigrationFile;
  version: string | undefined;
  /** The words after the version. */
  words: string[];
  /** The name without the word for its direction. */
  subject: string;
  direction: "up" | "down" | undefined;
  /** Whether that word is set off by dots, as only a marker is, or by Flyway's letter. */
  isFormal: boolean;
}

function read(file: MigrationFile): Reading {
  // "undo_001_users" has its version second.
  const [, lead = "", name = file.name] = /^(\p{L}{2,})[._ -]+(V?\d.*)$/iu.exec(file.name) ?? [];
  const isLed = mayMeanDown(lead.toLowerCase()) || UP_WORD.test(lead.toLowerCase());
  const { number: version, rest } = versionOf(isLed ? name : file.name);
  const words = toWords(
    `${isLed ? lead : ""} ${rest}`.replace(/(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})|_/gu, " "),
  );
  if (/^[VU]\d[\d._]*__/i.test(file.name)) {
    const direction = file.role === "down" ? "down" : "up";
    if (direction === "down" || !words.some((_, at) => isMarker(words, at, "down")))
      return { file, version, words, subject: words.join(" "), direction, isFormal: true };
  }
  // In "1_revert.up", the last word decides.
  for (const direction of /\.up$/i.test(file.name) ? (["up"] as const) : (["down", "up"] as const)) {
    const at = words.findLastIndex((_, position) => isMarker(words, position, direction));
    if (at < 0) continue;
    const isFormal = isLed || new RegExp(`\\.${words[at]}(?:\\.|$)`, "i").test(file.name);
    const subject = words.filter(
      (word, position) => position < at || (position > at && (at === 0 || !FILLER.test(word))),
    );
    return { file, version, words, subject: subject.join(" "), direction, isFormal };
  }
  return { file, version, words, subject: words.join(" "), direction: undefined, isFormal: false };
}

/** A marker is the first word or the last. */
function isMarker(words: string[], at: number, direction: "up" | "down"): boolean {
  const word = words[at] ?? "";
  const isAtEdge = at === 0 || words.slice(at + 1).every((later) => FILLER.test(later));
  return isAtEdge && (direction === "up" ? UP_WORD.test(word) : speaksOfDown([word], 0));
}

/** Joins each down file to the one that it reverts, and notes a doubt on any other that may hold down code. */
export function pairUp(files: MigrationFile[]): MigrationFile[] {
  const byName = new Map(files.map((file) => [file.name, file]));
  const byVersion = new Map<string | undefined, Reading[]>();
  for (const file of files) {
    // A folder for each migration, as Prisma has.
    const owner = file.role === "down" ? byName.get(dirname(file.name)) : undefined;
    if (owner) owner.down = file;
    if (owner || (file.role !== "versioned" && file.role !== "down")) continue;
    const reading = read(file);
    byVersion.set(reading.version, [...(byVersion.get(reading.version) ?? []), reading]);
  }
  for (const siblings of byVersion.values()) {
    for (const reading of siblings.filter(({ direction }) => direction === "down")) {
      const partner = partnerOf(reading, siblings);
      if (!partner) continue;
      reading.file.role = "down";
      partner.file.down = reading.file;
    }
    for (const reading of siblings.filter(({ file }) => file.role === "versioned" && !file.down))
      judge(reading, siblings);
  }
  return files;
}

function partnerOf(down: Reading, siblings: Reading[]): Reading | undefined {
  if (down.file.down) return undefined;
  // "allow_rollback" is an up, if "allow_rollback.down" is beside it.
  const ups = siblings.filter(
    ({ file, direction, isFormal }) =>
      !file.down && (direction !== "down" || (down.isFormal && !isFormal && file.role !== "down")),
  );
  const alike = ups.filter(({ subject, words }) => [subject, words.join(" ")].includes(down.subject));
  // Without a version, "revert_prices" is as likely to follow "prices" as to undo it.
  if (down.version === undefined && !down.isFormal && speaksOfDown(down.words, 0)) return undefined;
  const formal = down.isFormal && down.version !== undefined ? ups.filter(({ isFormal }) => isFormal) : [];
  return alike.length > 0 ? alike[0] : formal.length === 1 ? formal[0] : undefined;
}

/** Whether a name is another's with nothing but a sign for down. */
function isMarkedCopy(name: string, other: string): boolean {
  const ending = name.startsWith(other) ? name.slice(other.length) : "";
  const withoutVerb = (text: string, verb: RegExp): string | false =>
    verb.test(text) && text.replace(verb, "");
  const removed = withoutVerb(name, /(?<=^V?[\d._-]+)(?:drop|remove|delete)/i);
  if (removed && removed === withoutVerb(other, /(?<=^V?[\d._-]+)(?:create|add|insert)/i)) return true;
  return DOWN_ENDING.test(ending) || (/^[URD]\d/i.test(name) && name.slice(1) === other.replace(/^V/i, ""));
}

function judge({ file, version, words, direction, isFormal }: Reading, siblings: Reading[]): void {
  if (/\.down$/i.test(file.name)) {
    file.problem =
      "its name says that it is down code, and no file is its up. Add that file, or rename this one.";
    return;
  }
  const others = siblings.filter((each) => each.file !== file && each.file.role === "versioned");
  const last = words.findLastIndex((word) => !FILLER.test(word));
  const twin = others.find((other) =>
    version === undefined
      ? other.subject !== "" &&
        [words.slice(1), words.slice(0, -1)].some((part) => part.join(" ") === other.subject)
      : true,
  );
  const speaks = words.some(
    (word, at) => speaksOfDown(words, at) || ((at === 0 || at === last) && mayMeanDown(word)),
  );
  // Its direction is spelled in a way that is not known.
  const isOddHalf =
    twin?.direction === "up" &&
    !twin.file.down &&
    direction === undefined &&
    (words.slice(0, -1).join(" ") === twin.subject ||
      (/\.(?:up|do)\b/i.test(twin.file.name) && version !== undefined));
  const reverted =
    twin && (speaks || isOddHalf) ? twin : others.find((other) => isMarkedCopy(file.name, other.file.name));
  if (reverted) file.doubt ??= `its name suggests that it reverts ${quote(basename(reverted.file.path))}`;
  else if (
    (speaksOfDown(words, last) && !/^(?:can|allow|enable|auto)$/.test(words[last - 1] ?? "")) ||
    (direction === "down" && isFormal) ||
    (/^\d+[a-z][._ -]/i.test(file.name) && speaksOfDown(words, 1)) ||
    (/\.(?:\p{L}+)$/u.test(file.name) && mayMeanDown(words[last] ?? ""))
  )
    file.doubt ??= "its name suggests that it is down code";
}
