import { afterEach, expect, it, vi } from "vitest";
import { plain, redact } from "../../cli/text.js";

afterEach(() => void vi.unstubAllEnvs());

it("shows control characters as escapes and leaves other text alone", () => {
  expect(plain("a\u001b[31m\r\n\u009b\u202eé 東京 👩‍💻")).toBe("a\\u001b[31m\\r\\n\\u009b\\u202eé 東京 👩‍💻");
});

it.each([
  ["at postgres://app:pw@db:5432/shop now", "at postgres://***@db:5432/shop now"],
  ["postgres://app:p@ss/w#rd@db/shop", "postgres://***@db/shop"],
  ["redis://:pw@cache", "redis://***@cache"],
  ["https://token@host/path", "https://***@host/path"],
  ["postgres://db/shop?password=pw&ssl=1", "postgres://db/shop?password=***&ssl=1"],
  ["host=db password='a b' user=app", "host=db password=*** user=app"],
  ['{"apiKey": "abc"}', '{"apiKey": ***}'],
  ["Bearer abc.def.ghi", "Bearer ***"],
  ["-----BEGIN PRIVATE KEY-----\nabc\n-----END PRIVATE KEY-----", "***"],
])("redacts %j", (text, expected) => {
  expect(redact(text)).toBe(expected);
});

it.each(["file:///app/node_modules/@scope/x.js:1:2", "http://localhost:8233/x", "Unexpected token: }"])(
  "keeps %j",
  (text) => {
    expect(redact(text)).toBe(text);
  },
);

it("redacts the values of secret variables", () => {
  vi.stubEnv("TEMPORAL_API_KEY", "abcdefgh123");
  expect(redact("bad key abcdefgh123")).toBe("bad key ***");
});
