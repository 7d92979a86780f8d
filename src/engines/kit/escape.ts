/**
 * Makes a function that writes each of the `reserved` ASCII characters, and `%`, as `%` and two hex digits. Distinct
 * names stay distinct, but their order may change.
 */
export function nameEscaper(reserved: string): (name: string) => string {
  const hex = (character: string): string =>
    character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0");
  const pattern = new RegExp(
    `[%${Array.from(reserved, (character) => `\\x${hex(character)}`).join("")}]`,
    "g",
  );
  const escape = (character: string): string => `%${hex(character)}`;
  return (name) => (name.search(pattern) < 0 ? name : name.replace(pattern, escape));
}
