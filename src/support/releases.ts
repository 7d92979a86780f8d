/** The numbers of a release such as "v6.21.0-beta.1", or nothing if the text does not begin with any. */
export function parseRelease(text: string | null | undefined): number[] | undefined {
  return /^v?(\d+(?:\.\d+){0,2})/
    .exec(text ?? "")?.[1]
    ?.split(".")
    .map(Number);
}

/** Whether `release` comes before `other`, as far as both go: "6" is not before "6.3.0". */
export function isBefore(release: string | null | undefined, other: string): boolean {
  const [ours = [], theirs = []] = [parseRelease(release), parseRelease(other)];
  for (const [at, number] of ours.entries()) {
    const limit = theirs[at] ?? number;
    if (number !== limit) return number < limit;
  }
  return false;
}
