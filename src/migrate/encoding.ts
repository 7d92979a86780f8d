export type Encoding = "UTF-8" | "UTF-16LE" | "UTF-16BE" | "UTF-32";

/** Tells by the byte-order mark, or else by the zero bytes around a first character that is ASCII. */
export function detectEncoding(bytes: Buffer): Encoding {
  const start = bytes.toString("hex", 0, 4);
  if (/^(?:fffe0000|0000....|..000000)/.test(start)) return "UTF-32";
  if (/^(?:fffe|..00)/.test(start)) return "UTF-16LE";
  if (/^(?:feff|00)/.test(start)) return "UTF-16BE";
  return "UTF-8";
}

/** A text file's content with `\n` for every line ending, or else why it cannot be read. */
export function decodeText(bytes: Buffer): { text: string } | { problem: string } {
  const encoding = detectEncoding(bytes);
  if (encoding === "UTF-32") return { problem: "the file is saved as UTF-32. Save it as UTF-8." };
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  const lineOf = (character: string): number => text.slice(0, text.indexOf(character)).split("\n").length;
  // PowerShell's >> appends UTF-16 to a file of any encoding.
  if (text.includes("\0")) {
    return { problem: `the file mixes encodings from line ${lineOf("\0")} on. Save it as UTF-8.` };
  }
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return { problem: `line ${lineOf("\uFFFD")} is not valid ${encoding}. Save the file as UTF-8.` };
  }
  // Joined files have a byte-order mark in the middle, and DOS tools end a file with Ctrl-Z.
  // eslint-disable-next-line no-control-regex
  return { text: text.replace(/^\uFEFF+/gm, "").replace(/\x1A\s*$/, "") };
}
