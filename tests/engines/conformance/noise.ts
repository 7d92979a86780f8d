import { createHash } from "node:crypto";

/** ASCII text that does not compress, the same for the same seed. */
export function noise(length: number, seed = "") {
  const outputLength = Math.ceil((length * 3) / 4);
  return createHash("shake128", { outputLength }).update(seed).digest("base64url").slice(0, length);
}
