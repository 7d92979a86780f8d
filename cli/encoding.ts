export type Encoding = "UTF-8" | "UTF-16LE" | "UTF-16BE" | "UTF-32";

/** Tells by the byte-order mark, or else by the zero bytes around a first character that is ASCII. */
export function detectEncoding(bytes: Buffer): Encoding {
  const start = bytes.toString("hex", 0, 4);
  if (/^(?:fffe0000|0000....|..000000)/.test(start)) return "UTF-32";
  if (/^(?:fffe|..00)/.test(start)) return "UTF-16LE";
  if (/^(?:feff|00)/.test(start)) return "UTF-16BE";
  return "UTF-8";
}
