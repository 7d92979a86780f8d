import { hasCode, pathOf, UnstorableValueError, type ValidationError } from "../errors.js";
import { formatPath } from "../support/text.js";
import { copyOf, type Fields } from "../support/values.js";
import type { Draft } from "./layout.js";
import type { VersionChain } from "./version-chain.js";

/**
 * A draft and the data that it replaces, both with `upkeep`: the fields that the engine will set by itself. So a
 * preview shows them, and they never count as unknown. Throws if they would make the document unreadable.
 */
export async function withUpkeep(
  chain: VersionChain,
  upkeep: Fields,
  draft: Draft,
  stored: Fields | undefined,
): Promise<{ draft: Draft; stored: Fields | undefined }> {
  const names = Object.keys(upkeep);
  if (names.length === 0) return { draft, stored };
  const data = { ...draft.data, ...upkeep };
  try {
    await chain.validate(copyOf(data), draft.version);
  } catch (error) {
    if (!hasCode(error, "VALIDATION_FAILED")) throw error;
    const [issue] = (error as ValidationError).issues;
    throw new UnstorableValueError(
      issue?.path?.length ? pathOf(issue) : names.map((name) => formatPath([name])).join(" and "),
      `version ${draft.version} refuses what the option bump or touch would put there (${issue?.message}). Let its schema accept that.`,
    );
  }
  // With nothing read, the engine may yet find a document, and must follow the form of that one's fields.
  return stored ? { draft: { ...draft, data }, stored: { ...stored, ...upkeep } } : { draft, stored };
}
