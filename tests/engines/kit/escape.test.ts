import { expect, it } from "vitest";
import { nameEscaper } from "../../../src/engines/kit/index.js";

it("escapes the reserved characters and its own marker, and nothing else", () => {
  const escape = nameEscaper(".]\\^\n");
  expect(["a.b", "a%2Eb", "]\\^\n", "é-😀"].map(escape)).toEqual([
    "a%2Eb",
    "a%252Eb",
    "%5D%5C%5E%0A",
    "é-😀",
  ]);
});
